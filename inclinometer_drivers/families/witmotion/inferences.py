"""What `inclinometer check` can see of the points that the page lists as inferred."""

from ...core.plausibility import Verdict as Agreement
from ..checking import Evidence, Inference, Verdict, grows_when_raised


def _answers(evidence: Evidence) -> Verdict:
    identity = evidence.sensor.identity
    if evidence.sensor.settings.held.get("bandwidth_hz") is None:
        return Verdict(False, "it does not answer: it is an older unit, or its RX wire is not connected")
    if not (identity and identity.serial_number):
        return Verdict(False, "it answers, but gives no serial number")
    return Verdict(True, "it gave its settings and its serial number")


def _agreement(evidence: Evidence) -> Verdict:
    verdict = evidence.sensor.device.stream.receiver.run.plausibility.verdict
    if verdict is Agreement.AGREES:
        return Verdict(True, "its acceleration bears out its angles")
    if verdict is Agreement.CONTRADICTED:
        return Verdict(None, "they differ, as they do if it holds a zero")
    return Verdict(None, "it needs an acceleration, at rest")


INFERENCES = (
    Inference("Signs", grows_when_raised),
    Inference("Euler angles", _agreement),
    Inference("Registers", _answers),
)
