"""Soaks every node at once, then reads each family's healthy sensors, and reports on both."""

import argparse
import contextlib
import os
import sys
import tempfile
import time
from collections import Counter

import rclpy

from .. import rig
from . import availability
from .cases import CASES
from .subject import Subject


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=20)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--only", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--healthy-sets", type=int, default=2, help="sets of availability cases for each family")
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
    print("Reading healthy sensors, on a simulated clock...", flush=True)
    seeds = range(arguments.seed, arguments.seed + arguments.healthy_sets)
    for family in dict.fromkeys(subject.case.family for subject in subjects):
        tallies = [subject.tally for subject in subjects if subject.case.family == family]
        passed.append(availability.report(family, seeds, sum(tallies, Counter())))
    print("passed" if all(passed) else "FAILED")
    return 0 if all(passed) else 1


if __name__ == "__main__":
    sys.exit(main())
