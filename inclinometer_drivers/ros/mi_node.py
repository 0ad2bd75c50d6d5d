"""The node for Megatron MI sensors on a Modbus line."""

from .shared.process import run_family


def main() -> int:
    return run_family("mi")


if __name__ == "__main__":
    raise SystemExit(main())
