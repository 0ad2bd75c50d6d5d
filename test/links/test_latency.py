"""Every family honours `latency_ms`."""

import pytest
import yaml

from inclinometer_drivers.links.serial import SerialLink
from test.links.test_network import behind_a_gateway
from test.support.facts import facts_of
from test.support.processes import inclinometer
from test.support.rigs import ANGLE, Rig, each_family


@each_family
def test_latency_ms_allows_for_a_slow_round_trip(stack, clock, family):
    rig = behind_a_gateway(stack, family, clock) if facts_of(family).serial else Rig(stack, family, clock=clock)
    rig.faults.delay = 0.3
    running = rig.run(latency_ms=300)
    assert running.angle() == ANGLE
    assert all(reading.valid for reading in running.next(5))
    assert running.sensor.device.counts.timeouts == 0


def test_a_scan_prints_the_link_options_that_it_was_given(stack):
    rig = behind_a_gateway(stack, "mi", None)
    printed = inclinometer("scan", "mi", address=127, latency_ms=500, format="yaml", **rig.options)
    parameters = yaml.safe_load(printed)["/**"]["ros__parameters"]
    assert (parameters["port"], parameters["latency_ms"]) == (rig.options["port"], 500)
    assert "rs485" not in parameters


def test_a_search_shortens_the_margin_and_keeps_all_of_latency_ms():
    link = SerialLink("socket://127.0.0.1:1", latency_ms=400)
    assert link.latency == pytest.approx(0.55)
    link.halve_margin()
    assert link.latency == pytest.approx(0.475)
