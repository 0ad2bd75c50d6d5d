"""`make bench`: CPU, rate, delay and memory, each beside its reference in the same run."""

import argparse

import psutil
import rclpy

from . import idle, machine, polled, rig, streaming

PARTS = (
    polled.mi_at_100_hz,
    polled.mi_flat_out,
    polled.device_api,
    streaming.gemac,
    streaming.standard_can,
    machine.machine_nodes,
    idle.idle,
)


def main() -> None:
    parts = {part.__name__: part for part in PARTS}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts)
    only = parser.parse_args().only
    rig.isolate()
    rclpy.init(args=[])
    print(f"{'Figure':58}{'ours / theirs':>18}  median ratio (range)  target")
    for name, part in parts.items():
        if only in (None, name):
            psutil.cpu_times_percent()
            part()
            if (stolen := psutil.cpu_times_percent().steal) >= 1:
                print(f"  noisy: this virtual machine's host took {stolen:.0f}% of its time")
    rclpy.shutdown()


if __name__ == "__main__":
    main()
