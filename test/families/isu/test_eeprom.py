import contextlib
import itertools
import json
import shutil
from pathlib import Path

import pytest

from inclinometer_drivers import DeviceError, InclinometerError, InvalidValueError
from inclinometer_drivers.families.isu import HardStateError, Isu, JournalError, SerialLink, commands, journal, layout
from inclinometer_drivers.families.isu.simulator import IsuUnit, SerialSimulator
from inclinometer_drivers.simulation.motion import still

#: The call, its field and the value that it leaves there. Address 3 to 13 changes both address words.
CHANGES = {
    "address": (lambda module: module.set_address(13), layout.ADDRESS, 13),
    "auto_shutoff": (lambda module: module.set_auto_shutoff(True), layout.AUTO_SHUTOFF, 1),
    "null_position": (lambda module: module.set_null_position(123.75), layout.NULL_POSITION, 0x5800),
    "reset_null": (Isu.set_zero, layout.NULL_POSITION, 0x1C72),
}
each_change = pytest.mark.parametrize("change", CHANGES)


class Crash(BaseException):
    """The host loses power too."""


@pytest.fixture(autouse=True)
def no_waiting(monkeypatch):
    monkeypatch.setattr(Isu, "settle_time", 0)
    monkeypatch.setattr(commands, "_RESPONSE_TIME", 0)
    monkeypatch.setattr(commands, "_WORD_WRITE_TIME", 0)


def make_unit(seed=0, address=3, eager=False):
    unit = IsuUnit(address, still(40), seed=seed)
    unit.boot_time, unit.checks_after_each_write, unit.moves_at_once, unit.signs_replies = 0, eager, eager, eager
    return unit


@pytest.fixture
def bench(stack):
    """A line, and an open link to it."""
    line = stack.enter_context(SerialSimulator([make_unit()], timing=False))
    return line, stack.enter_context(SerialLink(line.port.name))


def journals():
    return list(journal.default_folder().glob("*"))


def assert_healthy(unit, before, change):
    _, field, value = CHANGES[change]
    unit.power_cycle()
    assert unit.state == "normal"
    assert tuple(unit.eeprom) in (before, layout.changed(before, field, value))
    touched = {at for at in range(256) if unit.eeprom[at] != before[at]}
    assert touched <= {0x48, 0x49, 0x53, *range(0x78, 0x80), *range(0xD0, 0xD8)}
    assert [word >> 2 for word in unit.eeprom] == [word >> 2 for word in before]
    assert not journals()


@each_change
@pytest.mark.parametrize("eager", [False, True], ids=["checks at boot", "checks and moves at once"])
def test_a_power_cut_after_every_single_message(bench, change, eager):
    line, link = bench
    for cut_after in itertools.count(1):
        line.units[:] = [unit := make_unit(seed=cut_after, eager=eager)]
        before, messages = tuple(unit.eeprom), itertools.count(1)

        def cut(direction, data):
            if next(messages) == cut_after:  # noqa: B023
                raise Crash

        link.trace = cut
        try:
            CHANGES[change][0](Isu(link, 3))
        except Crash:
            link.trace = None
            line.call(unit.power_cycle)
            Isu(link, 3).recover()
            assert_healthy(unit, before, change)
        else:
            break
    assert cut_after > 64
    assert CHANGES[change][1].get(unit.eeprom) == CHANGES[change][2]
    assert_healthy(unit, before, change)


@each_change
def test_a_power_cut_after_every_single_word(bench, change):
    line, link = bench
    for words in range(len(CHANGES[change][1].span) + 8):
        line.units[:] = [unit := make_unit(seed=words)]
        before, unit.words_until_power_cut = tuple(unit.eeprom), words

        def crash_with_it(direction, data):
            if not unit.powered:
                raise Crash

        link.trace = crash_with_it
        with contextlib.suppress(Crash):
            CHANGES[change][0](Isu(link, 3))
        link.trace = None
        unit.power_cycle()
        Isu(link, 3).recover()
        assert_healthy(unit, before, change)


@each_change
def test_the_module_alone_reboots_after_each_write(bench, change):
    line, link = bench
    unit, before, hear = line.units[0], tuple(line.units[0].eeprom), line.units[0].hear

    def hear_and_reboot(data, now):
        writes, answer = unit.stored_writes, hear(data, now)
        return answer if unit.stored_writes == writes else unit.boot()

    unit.hear = hear_and_reboot
    CHANGES[change][0](Isu(link, 3))
    assert CHANGES[change][1].get(unit.eeprom) == CHANGES[change][2]
    assert_healthy(unit, before, change)


def test_a_word_that_does_not_read_back_is_undone(bench):
    line, link = bench
    unit, before = line.units[0], tuple(line.units[0].eeprom)
    unit.worn_words = {0xD4}
    with pytest.raises(DeviceError, match="old words are back"):
        Isu(link, 3).set_null_position(123.75)
    assert (tuple(unit.eeprom), unit.state, journals()) == (before, "normal", [])


@each_change
def test_a_hard_error_after_the_reset_puts_the_old_words_back(bench, change):
    line, link = bench
    unit, before, module = line.units[0], tuple(line.units[0].eeprom), Isu(link, 3)
    checksum = unit._checksum()
    unit._checksum = lambda: checksum if tuple(unit.eeprom) == before else -1  # A module that sums in another way.
    with pytest.raises(DeviceError, match=r"hard error state.*old words are back"):
        CHANGES[change][0](module)
    assert (tuple(unit.eeprom), journals()) == (before, [])
    assert module.read().valid


def test_nothing_is_written_without_a_journal(bench, state_home):
    line, link = bench
    state_home.write_text("in the way")
    with pytest.raises(JournalError, match="XDG_STATE_HOME"):
        Isu(link, 3).set_auto_shutoff(True)
    assert line.units[0].stored_writes == 0


def tear(unit, link):
    """Leaves a null position half written, with its journal."""
    unit.words_until_power_cut = 6
    with pytest.raises(DeviceError, match=r"unfinished.*call recover"):
        Isu(link, unit.address).set_null_position(123.75)
    unit.power_on()


@pytest.mark.parametrize("damage", ["no journal", "another word", "unreadable journal", "later version"])
def test_recover_never_blesses_a_damaged_eeprom(bench, damage):
    line, link = bench
    tear(unit := line.units[0], link)
    (path,) = journals()
    if damage == "another word":
        unit.eeprom[7] ^= 0x100
    elif damage == "no journal":
        path.unlink()
    else:
        path.write_text(json.dumps(json.loads(path.read_text()) | {"version": 2}) if "later" in damage else "{")
    writes = unit.stored_writes
    with pytest.raises(DeviceError, match="nothing was written"):
        Isu(link, 3).recover()
    assert (unit.stored_writes, unit.state) == (writes, "hard")
    with pytest.raises(HardStateError):
        Isu(link, 3).set_auto_shutoff(True)


def test_each_module_gets_its_own_journal_back_even_on_another_port(bench, stack):
    line, link = bench
    line.units.append(make_unit(seed=1, address=4))
    images = [tuple(unit.eeprom) for unit in line.units]
    for unit in line.units:
        tear(unit, link)
    other = stack.enter_context(SerialSimulator(line.units, timing=False))
    other_link = stack.enter_context(SerialLink(other.port.name))
    assert all("undone" in Isu(other_link, address, alone=False).recover() for address in (3, 4))
    assert [tuple(unit.eeprom) for unit in line.units] == images


def test_a_word_that_the_power_cut_erased_is_put_back(bench):
    line, link = bench
    before = tuple(line.units[0].eeprom)
    tear(unit := line.units[0], link)
    unit.eeprom[0xD6] = 0xFFFF
    unit.power_cycle()
    assert "undone" in Isu(link, 3).recover()
    assert tuple(unit.eeprom) == before


def test_recover_does_not_take_a_neighbour_for_a_module_that_was_moving(bench):
    line, link = bench
    line.units.append(neighbour := make_unit(seed=1, address=13))
    tear(neighbour, link)
    image = tuple(line.units[0].eeprom)
    journal.write(journal.default_folder(), link.name, "address", image, layout.changed(image, layout.ADDRESS, 13))
    line.units[0].power_off()
    module, writes = Isu(link, 3, alone=False), neighbour.stored_writes
    with pytest.raises(DeviceError, match="no reply"):
        module.recover()
    assert (module.address, neighbour.stored_writes, neighbour.state) == (3, writes, "hard")


def test_a_move_that_a_power_cut_could_strand_on_a_neighbour_is_refused(bench):
    line, link = bench
    line.units.append(make_unit(seed=1, address=7))
    with pytest.raises(InvalidValueError, match="address 7"):
        Isu(link, 3).set_address(4)


def test_a_version_1_journal_opens(bench):
    line, link = bench
    stored = Path(__file__).with_name("journal_v1.json")
    record, unit = json.loads(stored.read_text()), line.units[0]
    journal.default_folder().mkdir(parents=True)
    shutil.copy(stored, journal.default_folder())
    unit.eeprom = record["old"][:0xD0] + record["new"][0xD0:]
    unit.power_cycle()
    assert "undone" in Isu(link, 3).recover()
    assert unit.eeprom == record["old"]


def test_a_party_line_refuses_address_0_and_one_in_use(bench):
    line, link = bench
    line.units.append(make_unit(seed=1, address=13))
    for call in (lambda: Isu(link, 0, alone=False).set_auto_shutoff(True), lambda: Isu(link, 3).set_address(13)):
        with pytest.raises(InvalidValueError):
            call()
    with pytest.raises(InclinometerError):
        Isu(link, 0).set_auto_shutoff(True)
    assert [unit.stored_writes for unit in line.units] == [0, 0]
