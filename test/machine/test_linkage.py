import math

import pytest

from inclinometer_drivers.core.errors import InvalidValueError
from inclinometer_drivers.core.geometry import wrap
from inclinometer_drivers.machine.joints import Joint, Sample
from inclinometer_drivers.machine.linkage import Linkage

BUCKET = (0.42, 0.65, 0.6, 0.48)


def by_freudenstein(lengths, idler_deg):
    """Both angles of the ear, from the loop's equation in the tangent of the half angle."""
    (base, idler, coupler, ear), turn = lengths, math.radians(idler_deg)
    k1, k2, k3 = base / idler, base / ear, (idler**2 - coupler**2 + ear**2 + base**2) / (2 * idler * ear)
    a, b, c = math.cos(turn) * (1 - k2) - k1 + k3, -2 * math.sin(turn), k1 - (k2 + 1) * math.cos(turn) + k3
    if b * b < 4 * a * c:
        return []
    return [wrap(math.degrees(2 * math.atan2(-b + sign * math.sqrt(b * b - 4 * a * c), 2 * a))) for sign in (1, -1)]


@pytest.mark.parametrize("lengths", [BUCKET, (0.4, 0.15, 0.45, 0.3), (0.2, 0.5, 0.55, 0.45), (1.0, 0.6, 0.3, 0.35)])
@pytest.mark.parametrize("mirrored", [False, True])
def test_it_matches_an_independent_solution_over_its_whole_travel(lengths, mirrored):
    linkage, reached = Linkage(*lengths, mirrored), 0
    for idler in (step / 4 + 0.1 for step in range(-720, 720)):
        tip = lengths[1] * math.cos(math.radians(idler)) - lengths[0], lengths[1] * math.sin(math.radians(idler))
        diagonal = math.degrees(math.atan2(tip[1], tip[0]))
        ears = [ear for ear in by_freudenstein(lengths, idler) if (wrap(ear - diagonal) > 0) == mirrored]
        reached += len(ears)
        assert abs(wrap(linkage.ear_deg(idler) - ears[0])) < 1e-6 if ears else math.isnan(linkage.ear_deg(idler))
    assert reached > 200


@pytest.mark.parametrize("lengths", [(1, 0.3, 0.3, 0.4), (0.3, 0.3, 1, 0.3), (0.4, 0, 0.4, 0.4)])
def test_lengths_that_cannot_close_are_refused(lengths):
    with pytest.raises(InvalidValueError, match="cannot close"):
        Linkage(*lengths)


def show(joint, second, measured):
    return joint.add(joint.child, Sample(second * 1_000_000_000, measured))


def test_a_pose_out_of_reach_gives_no_angle():
    joint = Joint(has_parent=False, linkage=Linkage(1.0, 0.6, 0.3, 0.35), linkage_offset_deg=10)
    assert (show(joint, 1, 80), joint.unreachable_deg) == ([], 90)
    assert (len(show(joint, 2, 0)), joint.unreachable_deg) == (1, None)


@pytest.mark.parametrize(("guess", "poses"), [(0, (45, 135, 90)), (60, (45, 135)), (-150, (130, 50, 85))])
def test_known_poses_give_both_offsets(guess, poses):
    linkage = Linkage(*BUCKET)
    joint = Joint(has_parent=False, linkage=linkage, linkage_offset_deg=guess)
    advice = []
    for second, idler in enumerate(poses):
        show(joint, second, idler - 72)
        advice.append(joint.set_angle(linkage.ear_deg(idler) - 25))
    assert (joint.linkage_offset_deg, joint.offset_deg) == pytest.approx((72, -25), abs=1e-3)
    assert "call set_angle again" in advice[0]
    assert advice[2:] in ([], [""])


def test_poses_that_the_linkage_cannot_have_change_nothing():
    joint = Joint(has_parent=False, linkage=Linkage(0.4, 0.15, 0.45, 0.3))
    show(joint, 1, 60), joint.set_angle(0), show(joint, 2, 80)
    before = joint.offset_deg, joint.linkage_offset_deg
    with pytest.raises(InvalidValueError, match="no offsets give these angles"):
        joint.set_angle(150)
    assert (joint.offset_deg, joint.linkage_offset_deg) == before
