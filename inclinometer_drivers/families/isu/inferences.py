"""What `inclinometer check` can see of the points that the ISU's manual leaves open."""

import time

from ...core.errors import UnsupportedError
from ..checking import Evidence, Inference, Verdict
from .commands import RESPONSE_TIME
from .device import Isu
from .layout import CHECKSUM, WORDS


def _module(evidence: Evidence) -> Isu:
    if not isinstance(module := evidence.sensor.device, Isu):
        raise UnsupportedError("it needs mode binary")
    return module


def _framing(evidence: Evidence) -> Verdict:
    _module(evidence).read_eeprom(CHECKSUM.span.start, len(CHECKSUM.span))
    return Verdict(True, "a reply of 20 bytes passes its checksum")


def _layout(evidence: Evidence) -> Verdict:
    """The EEPROM's checksum is the one stored value that can be worked out without a write."""
    image = _module(evidence).read_eeprom(0, WORDS)
    stored, sums = CHECKSUM.get(image), {sum(words) & 0xFFFF for words in (image, CHECKSUM.put(image, 0))}
    if stored in sums:
        return Verdict(True, f"the checksum decodes as {stored:04X}H, which is the sum of the words")
    return Verdict(None, f"the checksum decodes as {stored:04X}H, and the words sum to {sum(image) & 0xFFFF:04X}H")


def _times(evidence: Evidence) -> Verdict:
    module, taken = _module(evidence), []
    for _ in range(3):
        started = time.monotonic()
        module.read_angle()
        taken.append(time.monotonic() - started - module.link.line.seconds(11))
    return Verdict(min(taken) <= RESPONSE_TIME, f"the quickest of three replies took {1000 * min(taken):.0f} ms")


def _break(evidence: Evidence) -> Verdict:
    if evidence.driver.options["mode"] == "ascii_triggered" and evidence.at_rest:
        return Verdict(True, "the module answers a break with a line")
    return Verdict(None, "it needs readings in mode ascii_triggered")


def _ascii_lines(evidence: Evidence) -> Verdict:
    if isinstance(evidence.sensor.device, Isu):
        return Verdict(None, "it needs one of the ASCII modes")
    good, bad = len(evidence.at_rest), evidence.sensor.device.counts.bad_frames
    return Verdict(good > bad if good or bad else None, f"{good} lines were read, and {bad} refused")


INFERENCES = (
    Inference("Framing", _framing),
    Inference("Layout of the stored values", _layout),
    Inference("Times", _times),
    Inference("RX held low", _break),
    Inference("ASCII lines", _ascii_lines),
)
