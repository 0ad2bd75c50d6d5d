"""The node for encoders on US Digital AD5 adapters."""

from .shared.process import run_family


def main() -> int:
    return run_family("ad5")


if __name__ == "__main__":
    raise SystemExit(main())
