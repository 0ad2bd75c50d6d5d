"""What `inclinometer check` can see of the points that the page lists as inferred."""

from ...core.errors import NoReplyError
from ...core.plausibility import Verdict as Agreement
from ..checking import Evidence, Inference, Verdict, grows_when_raised
from .axes import SAE
from .protocol import SLOPE
from .receiver import SlopeReceiver


def _source(evidence: Evidence) -> SlopeReceiver:
    source: SlopeReceiver | None = evidence.sensor.device.source
    if source is None:
        raise NoReplyError("no angles come from the sensor")
    return source


def _agreement(evidence: Evidence) -> Verdict:
    verdict = _source(evidence).measurements.plausibility.verdict
    if verdict is Agreement.AGREES:
        return Verdict(True, "its accelerations bear out its angles")
    if verdict is Agreement.CONTRADICTED:
        return Verdict(False, "its accelerations contradict its angles")
    return Verdict(None, "it needs accelerations, at rest")


def _signs(evidence: Evidence) -> Verdict:
    agreement = _agreement(evidence)
    return agreement if agreement.holds is False else grows_when_raised(evidence)


def _axes(evidence: Evidence) -> Verdict:
    axes = _source(evidence).measurements.axes
    if axes.layout is SAE and not axes.is_proved:
        return Verdict(None, "it needs accelerations, at rest on a slope of 5 degrees or more")
    return Verdict(axes.layout is SAE, f"they come {axes.layout.description}")


def _older_pgn(evidence: Evidence) -> Verdict:
    return _agreement(evidence) if _source(evidence).pgn == SLOPE else Verdict(None, "it sends PGN 61481")


def _answers(evidence: Evidence) -> Verdict:
    if evidence.driver.options["listen_only"]:
        return Verdict(None, "with listen_only nothing is asked")
    has_name = _source(evidence).name is not None
    return Verdict(has_name, "it gave its NAME in time" if has_name else "it left three requests unanswered")


INFERENCES = (
    Inference("Signs", _signs),
    Inference("Axes of rates and accelerations", _axes),
    Inference("PGN 61459", _older_pgn),
    Inference("A request for claims", _answers),
)
