"""Runs every case at once, and reports on each."""

import argparse
import contextlib
import os
import sys
import tempfile
import time

import rclpy

from .. import rig
from .cases import CASES
from .subject import Subject


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=20)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--only", nargs="+", choices=CASES, default=list(CASES))
    arguments = parser.parse_args()
    rig.isolate()
    rclpy.init(args=[])
    with contextlib.ExitStack() as stack:
        os.environ["XDG_STATE_HOME"] = stack.enter_context(tempfile.TemporaryDirectory())
        observer = stack.enter_context(rig.Observer())
        subjects = [Subject(name, stack, observer, arguments.seed) for name in arguments.only]
        scripts, end_at = [subject.torment() for subject in subjects], time.monotonic() + 60 * arguments.minutes
        print(f"Soaking for {arguments.minutes:g} minutes, with seed {arguments.seed}...", flush=True)
        while time.monotonic() < end_at:
            observer.listen(0.02)
            for script in scripts:
                next(script)
        passed = [subject.report() for subject in subjects]
    rclpy.shutdown()
    print("passed" if all(passed) else "FAILED")
    return 0 if all(passed) else 1


if __name__ == "__main__":
    sys.exit(main())
