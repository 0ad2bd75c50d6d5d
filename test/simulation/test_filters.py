import math

import pytest

from inclinometer_drivers.simulation.filters import MovingAverage, butterworth, critically_damped, first_order

PERIOD = 0.002


def gain(low_pass, hertz):
    samples = [math.sin(math.tau * hertz * n * PERIOD) for n in range(round(10 / PERIOD))]
    return max(low_pass.apply(samples, PERIOD)[-round(1 / PERIOD) :])


@pytest.mark.parametrize(
    ("low_pass", "lag"),
    [
        (critically_damped(2.0), 0.1915),
        (critically_damped(2.0, order=3), 0.1217),
        (butterworth(2.0), 0.4079),
        (butterworth(1.0, order=3), 0.3183),
        (first_order(0.3), 0.3),
        (MovingAverage(1.0), 0.5),
    ],
)
@pytest.mark.parametrize("period", [0.005, 0.0125])
def test_a_ramp_comes_out_late_by_the_lag(low_pass, lag, period):
    ramp = [7 + n * period for n in range(round(8 / period))]
    filtered = low_pass.apply(ramp, period)
    assert filtered[0] == pytest.approx(7)
    assert ramp[-1] - filtered[-1] == pytest.approx(lag, abs=1e-4) == low_pass.lag


@pytest.mark.parametrize("kind", [critically_damped, butterworth])
def test_half_the_power_passes_at_the_cut_off(kind):
    assert gain(kind(2.0), 2.0) == pytest.approx(math.sqrt(0.5), abs=0.002)


def test_butterworth_damps_more_and_only_it_overshoots():
    step = [0.0] + [1.0] * 2000
    assert max(critically_damped(2.0).apply(step, PERIOD)) < 1 + 1e-9
    assert max(butterworth(2.0).apply(step, PERIOD)) == pytest.approx(1.163, abs=0.005)
    assert gain(butterworth(2.0), 4.0) == pytest.approx(1 / 256, rel=0.02)
    assert gain(critically_damped(2.0), 4.0) > 0.25
