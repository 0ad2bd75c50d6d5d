"""The verbs that only look leave every device as they find it, and a running stream alone."""

import pytest

from test.cli.inline import command
from test.families.test_scans_harmless import state
from test.support.facts import facts_of
from test.support.rigs import ANGLE, Rig, each_family, each_family_that

#: `watch` has the driver of `read`, on a thread that the test's clock cannot serve.
VERBS = {"read": ["--count=3"], "info": [], "get": [], "backup": [], "check": ["--duration=1"]}


def changes_to(rig):
    """Every state of the unit, after each thing that it hears from now on, that is not the present one."""
    before, changes, hear = state(rig), [], rig.unit.hear

    def hear_and_compare(*heard):
        answer = hear(*heard)
        if (now := state(rig)) != before and now not in changes:
            changes.append(now)
        return answer

    rig.unit.hear = hear_and_compare
    return changes


@pytest.fixture(autouse=True)
def folder_for_reports(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("verb", VERBS)
@each_family
def test_a_device_is_left_as_it_was_found(stack, clock, family, verb):
    rig = Rig(stack, family, clock=clock)
    before, changes = state(rig), changes_to(rig)
    command(verb, family, *VERBS[verb], **rig.options)
    assert state(rig) == before
    assert verb == "read" or changes == [], "only `read` may start a stream, and end it again"


@pytest.mark.parametrize("verb", [*VERBS, "scan"])
@each_family_that(lambda facts: not facts.serial)
def test_a_nodes_stream_is_left_alone(stack, clock, family, verb):
    rig = Rig(stack, family, clock=clock)
    node = rig.run(rate_hz=20)
    node.next(3)
    changes = changes_to(rig)
    narrowed = dict(facts_of(family).scan_options) if verb == "scan" else {}
    command(verb, family, *VERBS.get(verb, []), **rig.simulator.add_host() | narrowed)
    assert changes == []
    assert node.angle() == ANGLE
