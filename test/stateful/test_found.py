"""Sequences that only long random runs have found, kept so that the short run has them too."""

from test.stateful.test_trust import Overlap, Trust
from test.support.facts import facts_of


class Drawn:
    """Gives these values in place of random ones."""

    def __init__(self, *values):
        self._values = iter(values)

    def draw(self, *_):
        return next(self._values)


def test_a_twin_that_answers_in_turn_gets_no_zero_though_neither_has_a_serial_number(stack):
    run = Trust("mi", facts_of("mi"))
    stack.callback(run.teardown)
    run.set_up(file_zero=(7.0, 0.0), pin=True, continuous=False, data=Drawn({}, {"refuses_function_110"}))
    run.tamper(data=Drawn(-17.0))
    run.set_zero_parameters(cut=("requests", True, 1), offsets=(-11.0, 9.0))
    run.stop_for_a_while(data=Drawn(run.reboot, 0.4, False), how="reconfigure")
    run.zero(cut=None, target_angles=(-11.0, 0.0))
    run.add_a_twin(answers_first=False, overlap=Overlap.IN_TURN)
    run.stop_for_a_while(data=Drawn(run.move, 25.0, "replies"), how="reconfigure")
    run.set_zero_parameters(cut=None, offsets=(0.0, -4.0))
    assert run.world.twin.stored_writes == 0
