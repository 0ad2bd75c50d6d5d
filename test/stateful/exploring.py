"""How the state machines are run: a short seeded set, or with STATEFUL_EXAMPLES that many random runs."""

import os

from hypothesis import HealthCheck, Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import run_state_machine_as_test


def explore(machine, examples, steps=20):
    long_run = int(os.environ.get("STATEFUL_EXAMPLES", 0))
    shrinks = long_run and os.environ.get("STATEFUL_SHRINK") != "0"
    run_state_machine_as_test(
        machine,
        settings=settings(
            max_examples=long_run or examples,
            stateful_step_count=steps,
            derandomize=not long_run,
            phases=[Phase.generate, Phase.shrink] if shrinks else [Phase.generate],
            suppress_health_check=list(HealthCheck),
            report_multiple_bugs=False,
        ),
    )


def quirks_of(family, facts):
    quirks = [quirk for quirk in family.quirks if quirk not in facts.hidden_by_quirks]
    return st.sets(st.sampled_from(quirks)) if quirks else st.just(set())
