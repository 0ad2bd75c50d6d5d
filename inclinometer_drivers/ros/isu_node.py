"""The node for STT ISU modules."""

from typing import Any

from .shared.process import run


def _make() -> Any:
    from .sensor.pwm import IsuNode

    return IsuNode()


def main() -> int:
    return run(_make)


if __name__ == "__main__":
    raise SystemExit(main())
