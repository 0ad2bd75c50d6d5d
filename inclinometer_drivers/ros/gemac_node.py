"""The node for GEMAC IS1 and IS2 sensors on a CAN bus."""

from .shared.process import run_family


def main() -> int:
    return run_family("gemac")


if __name__ == "__main__":
    raise SystemExit(main())
