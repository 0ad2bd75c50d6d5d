"""What a node writes to its log, and how often it reports."""

import signal
import time

import pytest
from diagnostic_msgs.msg import DiagnosticArray

from inclinometer_drivers.core.findings import Health, Level
from inclinometer_drivers.families.gemac.protocol import StatusBits
from inclinometer_drivers.ros.shared.health_log import QUIET, HealthLog
from test.support.rigs import Rig, each_family

GOOD, BAD = Health(Level.OK, "measuring"), Health(Level.ERROR, "no reply")


class Lines(list):
    info = warning = error = list.append


def logged(healths, seconds_apart=1.0):
    lines = Lines()
    log = HealthLog(lines, "boom")
    for step, health in enumerate(healths):
        log.note(health, step * seconds_apart)
    return lines


def test_a_problem_and_its_end_are_logged_once():
    assert logged([GOOD, BAD, BAD, GOOD, GOOD]) == ["boom: no reply", "boom: measuring"]
    assert len(logged([Health(Level.WARN, f"only {rate} Hz") for rate in range(20)])) == 1
    assert logged([Health(Level.WARN, "connecting", news=False), GOOD]) == []


def test_a_problem_that_comes_and_goes_takes_four_lines():
    lines = logged([BAD, GOOD] * 500 + [GOOD] * int(QUIET))
    assert [line.partition(";")[0] for line in lines] == [
        "boom: no reply",
        "boom: measuring",
        "boom: no reply (again",
        "boom: measuring",
    ]


def test_a_problem_is_news_again_after_a_quiet_time():
    assert logged([BAD, GOOD, GOOD] * 2, QUIET) == ["boom: no reply", "boom: measuring"] * 2


def test_ever_new_messages_do_not_flood_the_log():
    assert len(logged([Health(Level.ERROR, "x" * length) for length in range(1000)])) < 40


def statuses_of(node):
    """Each status of the node's sensor from now on, and when it was sent."""
    arrays, name = node.graph.listen(DiagnosticArray, "/diagnostics"), f"{node.name}: sensor"

    def so_far():
        return [(array.header.stamp, status) for array in arrays for status in array.status if status.name == name]

    node.wait(so_far)
    arrays.clear()
    return so_far


@each_family
def test_a_healthy_node_logs_one_line_from_its_start_to_a_sighup(graph, family):
    node = graph.start(family, {"simulate": True}, wrapper=["env", "--default-signal=HUP"])
    node.wait(lambda: "found" in node.log)
    for name in ("here", "there"):  # Each change has the node look again, when a measured rate has moved.
        assert node.set(frame_id=name) == ""
        node.next()
    node.process.send_signal(signal.SIGHUP)
    assert node.process.wait(20) == 0
    assert [line for line in node.log.splitlines() if "reading it at" in line] == node.log.splitlines()[:1]
    assert "ERROR" not in node.log


def test_a_healthy_sensor_takes_one_line_and_a_flickering_bit_two_more(graph):
    rig = Rig(graph.stack, "gemac")
    node = graph.start("gemac", rig.options | {"rate_hz": 50})
    status = node.status(Level.OK, "measuring")
    assert {value.key: value.value for value in status.values}["angle (deg)"] == "+36.00"
    (line,) = node.wait(lambda: [line for line in node.log.splitlines() if "[INFO]" in line and "found" in line])
    assert all(words in line for words in (status.hardware_id, rig.options["channel"], "0x301", "50 Hz"))

    statuses, readings, started_at = statuses_of(node), node.messages(), time.monotonic()
    for step in range(40):
        rig.unit.forced_status = 0 if step % 2 else StatusBits.SENSOR_ERROR_X
        node.wait(lambda valid=step % 2: readings and readings[-1].valid == valid)
    assert len(statuses()) <= time.monotonic() - started_at + 4
    assert statuses()[-1][1].level == bytes([Level.ERROR])
    node.status(Level.OK, "measuring")
    assert (node.log.count("sensor error"), node.log.count("found")) == (1, 1)
    assert node.log.count("\n") <= 5


def test_diagnostics_go_on_during_a_slow_service(graph):
    rig = Rig(graph.stack, "isu")
    node = graph.start("isu", rig.options | {"diagnostic_updater.period": 0.1})
    node.status(Level.OK, "measuring")
    statuses, called_at = statuses_of(node), time.time()
    assert node.call("set_zero").success
    answered_at = time.time()
    node.next()
    stamps = [stamp.sec + stamp.nanosec / 1e9 for stamp, _ in statuses()]
    assert len([stamp for stamp in stamps if called_at < stamp < answered_at]) >= max(3, answered_at - called_at)
    assert {(status.level, status.message) for _, status in statuses()} == {(bytes([Level.OK]), "measuring")}


@pytest.mark.parametrize(
    ("policies", "words"), [({"history": "keep_all"}, "use keep_last with a larger depth"), ({"depth": -1}, "negative")]
)
def test_a_qos_that_could_stall_the_bus_is_refused(graph, policies, words):
    prefix = f"qos_overrides.{graph.namespace}/mi/imu/data.publisher"
    node = graph.start("mi", {f"{prefix}.{name}": value for name, value in policies.items()})
    assert node.process.wait(60) == 1
    assert words in node.log
    assert node.log.count("\n") == 1
