"""The node for joint angles."""

from typing import Any

from .shared.process import run


def _make() -> Any:
    from .machine.joints import JointNode

    return JointNode()


def main() -> int:
    return run(_make)


if __name__ == "__main__":
    raise SystemExit(main())
