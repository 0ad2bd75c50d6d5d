"""The node for STT ISU modules."""

from typing import Any

from .process import run


def _make() -> Any:
    from .pwm import IsuNode

    return IsuNode()


def main() -> int:
    return run(_make)


if __name__ == "__main__":
    raise SystemExit(main())
