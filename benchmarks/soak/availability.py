"""The availability suite in its long form."""

from collections import Counter

from test.availability import trial
from test.availability.cases import LONG, drawn


def report(family: str, seeds: range, under_faults: Counter[str]) -> bool:
    """Prints how a family's healthy sensors were read, beside how many of its soaked readings were wrong."""
    readings = valid = failed = 0
    cases = drawn(family, seeds, LONG)
    for name, case in cases.items():
        outcome = trial.run(case, LONG)
        readings, valid, failed = readings + outcome.readings, valid + outcome.valid, failed + bool(outcome.problems)
        if outcome.problems:
            print(f"{name}: {'; '.join(outcome.problems)}; {case}", flush=True)
    print(
        f"{family}: healthy, {valid} of {readings} readings are valid ({valid / max(readings, 1):.3%}), and "
        f"{len(cases) - failed} of {len(cases)} cases pass; "
        f"under faults, {under_faults['wrong']} of {under_faults['valid']} valid readings are wrong",
        flush=True,
    )
    return not failed
