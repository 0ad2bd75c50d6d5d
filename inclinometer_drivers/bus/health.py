"""How a link and its sensors are doing, in words that say what to do."""

from dataclasses import replace
from typing import Any

from ..core.findings import Finding, Health, Level
from ..core.readings import Reading, Status
from . import zeroing
from .driver import Driver
from .sensor import Sensor
from .state import State

_SLOW = 0.8
_RESTARTED = "a restart or a change lost the zero; call set_zero or set_angle"

_FLAG_FINDINGS = {
    Status.SENSOR_ERROR: Finding(
        Level.ERROR, "sensor error: it is tilted beyond its range, or it has a fault; check the mounting"
    ),
    Status.MEMORY_ERROR: Finding(
        Level.ERROR, "EEPROM error: check its settings, then save them or reset it; replace it if this returns"
    ),
    Status.OUT_OF_RANGE: Finding(
        Level.ERROR, "the reading is out of range: check the zero offsets, the mounting and the input signal"
    ),
    Status.FROZEN: Finding(Level.ERROR, "soft error state: the angle is frozen; call recover or reset"),
    Status.DEGRADED: Finding(Level.ERROR, "degraded: the sensor doubts its own angle; check its mount"),
    Status.WARMING_UP: Finding(Level.WARN, "warming up: the angle is valid, but less accurate for now"),
}


def link_health(driver: Driver[Any, Any]) -> Health:
    link = driver.link
    if driver.link_problem:
        findings = [Finding(Level.ERROR, driver.link_problem)]
    elif not driver.connected:
        findings = [Finding(Level.WARN, "closed: configure the node to open it")]
    else:
        findings = [Finding(Level.OK, "open"), *filter(None, [link.trouble(), _overload(driver)])]
    # Sensors behind one adapter share their counts.
    counts = {id(sensor.device.counts): sensor.device.counts for sensor in driver.sensors}.values()
    values = {
        "timeouts": str(sum(count.timeouts for count in counts)),
        "bad frames": str(link.bad_frames + sum(count.bad_frames for count in counts)),
        "lost frames": str(sum(count.lost_frames for count in counts)),
        "reconnects": str(driver.link_reconnects),
    }
    health = _summarise(driver, findings, link.name, link.details() | values)
    return replace(health, news=driver.connected or health.level == Level.ERROR)


def sensor_health(driver: Driver[Any, Any], sensor: Sensor[Any]) -> Health:
    identity, counts = sensor.identity, sensor.device.counts
    delivering = driver.active and sensor.state in (State.DELIVERING, State.CHECKING) and not _overdue(driver, sensor)
    values = {
        "firmware": identity.firmware if identity else "",
        "wanted rate (Hz)": f"{driver.options['rate_hz']:g}",
        "measured rate (Hz)": f"{(sensor.rate.hertz or 0.0) if delivering else 0.0:.2f}",
        "timeouts": str(counts.timeouts),
        "bad frames": str(counts.bad_frames),
        "lost frames": str(counts.lost_frames),
        "reconnects": str(sensor.reconnects),
    }
    findings = _sensor_findings(driver, sensor)
    values = _angles(sensor.reading if delivering else None) | values | driver.details(sensor)
    health = _summarise(driver, findings, str(identity or "unknown"), values)
    is_news = health.level == Level.ERROR or sensor.reading is not None
    is_the_links = [finding for finding in findings if finding.level] == [_overload(driver)]
    return replace(health, news=driver.connected and is_news and not is_the_links)


def _angles(reading: Reading | None) -> dict[str, str]:
    """An old or invalid angle is never shown as a number."""
    if not (reading and reading.valid):
        return {"angle (deg)": "none"}
    if len(reading.angles_deg) == 1:
        return {"angle (deg)": f"{reading.angles_deg[0]:+.2f}"}
    return {"angle (deg)": "X {:+.2f}, Y {:+.2f}".format(*reading.angles_deg)}


def _sensor_findings(driver: Driver[Any, Any], sensor: Sensor[Any]) -> list[Finding]:
    state, reading = sensor.state, sensor.reading
    if state is State.NO_LINK:
        return [Finding(Level.ERROR, f"no link: {driver.link_problem}")]
    if state is State.CLOSED:
        return [Finding(Level.WARN, "not connected: configure the node")]
    findings = driver.findings(sensor)
    if state is State.LOST:
        return [Finding(Level.ERROR, sensor.state_machine.problem), *findings]
    findings += _trust_findings(sensor)
    if not driver.active:
        if sensor.identity is None:
            return [Finding(Level.WARN, "connecting"), *findings]
        return [Finding(Level.OK, "connected, inactive"), *findings]
    if _overdue(driver, sensor):
        return [Finding(Level.ERROR, "no readings are arriving: check the cable, the mode and the rate"), *findings]
    if reading is None:
        return [Finding(Level.WARN, "waiting for the first reading"), *findings]
    flags = reading.status & ~Status.DEGRADED if reading.stddev_deg else reading.status
    findings += [finding for flag, finding in _FLAG_FINDINGS.items() if flags & flag]
    return [Finding(Level.OK, "measuring"), *findings, *filter(None, [_overload(driver) or _slow(driver, sensor)])]


def _trust_findings(sensor: Sensor[Any]) -> list[Finding]:
    if sensor.unit.is_replaced:
        return [Finding(Level.WARN, f"unreferenced: {sensor.unit.replacement}")]
    findings = [Finding(Level.WARN, notice) for notice in zeroing.warnings(sensor)]
    findings += [Finding(Level.OK, reminder) for reminder in zeroing.file_reminder(sensor)]
    if sensor.other_master:
        findings.append(Finding(Level.OK, f"another master is on the bus ({sensor.other_master})"))
    if sensor.settings.warning:
        findings.append(Finding(Level.WARN, sensor.settings.warning))
    if sensor.settings.error:
        findings.append(Finding(Level.ERROR, f"settings not applied, readings invalid: {sensor.settings.error}"))
    if sensor.zero.lost or (sensor.reading and sensor.reading.status & Status.UNREFERENCED):
        findings.insert(0, Finding(Level.WARN, f"unreferenced: {sensor.zero.lost or _RESTARTED}"))
    return findings


def _overdue(driver: Driver[Any, Any], sensor: Sensor[Any]) -> bool:
    return driver.pause.now() - sensor.heard_at > max(1.0, 3.5 * driver.reading_interval(sensor))


def _overload(driver: Driver[Any, Any]) -> Finding | None:
    wanted, reachable = driver.options["rate_hz"], driver.reachable_rate()
    if not driver.active or wanted <= reachable * 1.001:
        return None
    measured = max((sensor.rate.hertz or 0.0 for sensor in driver.sensors if sensor.attached), default=0.0)
    return Finding(
        Level.WARN,
        f"rate_hz {wanted:g} is too fast for this line and device: the reachable rate is "
        f"{min(measured or reachable, reachable):.4g} Hz; lower rate_hz",
    )


def _slow(driver: Driver[Any, Any], sensor: Sensor[Any]) -> Finding | None:
    measured, expected = sensor.rate.hertz, driver.expected_rate(sensor)
    if measured is None or measured >= _SLOW * expected:
        return None
    return Finding(
        Level.WARN,
        f"only {measured:.3g} of {expected:g} Hz reached: check the line and the CPU load, or lower rate_hz",
    )


def _summarise(driver: Driver[Any, Any], findings: list[Finding], hardware_id: str, values: dict[str, str]) -> Health:
    worst_first = sorted(findings, key=lambda finding: -finding.level)
    level, problem = worst_first[0] if worst_first[0].level else (Level.OK, "")
    if level and not findings[0].level:  # "measuring" adds nothing to a problem.
        worst_first.remove(findings[0])
    message = "; ".join(finding.message for finding in worst_first)
    if driver.options["simulate"]:
        message, values = f"{message} (simulated)", values | {"simulated": "true"}
    return Health(level, message, hardware_id, values, problem=problem)
