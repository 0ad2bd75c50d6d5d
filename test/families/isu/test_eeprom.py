"""Changes to the EEPROM: the journal, the copy, the proof and the recovery."""

import errno
import json
import os
import shutil
import time
from pathlib import Path

import pytest

from inclinometer_drivers import DeviceError, InclinometerError, LinkError, NoReplyError
from inclinometer_drivers.families.isu import HardStateError, Isu, JournalError, SerialLink, journal, layout, protocol
from inclinometer_drivers.families.isu.quirks import QUIRKS
from inclinometer_drivers.families.isu.simulator import SerialSimulator
from inclinometer_drivers.simulation.motion import MOTIONS
from test.families.isu.bench import ANGLE, CHANGES, assert_healthy, each_change, journals, make_unit, tear

HERE = Path(__file__).parent


@each_change
@pytest.mark.parametrize("address", [0, 3])
@pytest.mark.parametrize("quirk", sorted(QUIRKS.keys() - {"adds_null"}))
def test_each_change_works_with_each_quirk(bench, change, address, quirk):
    line, link = bench
    unit, before, module = line.units[0], tuple(line.units[0].eeprom), Isu(link, address)
    unit.quirks.add(quirk)
    identity = module.identify()
    CHANGES[change].make(module)
    assert module.read().angles_deg[0] == pytest.approx(CHANGES[change].angle, abs=0.01)
    assert module.identify() == identity
    assert CHANGES[change].field.get(unit.eeprom) == CHANGES[change].value
    assert_healthy(unit, before, change)


@each_change
def test_the_module_alone_reboots_after_each_write(bench, change):
    line, link = bench
    unit, before, hear = line.units[0], tuple(line.units[0].eeprom), line.units[0].hear

    def hear_and_reboot(data, now):
        writes, answer = unit.stored_writes, hear(data, now)
        return answer if unit.stored_writes == writes else unit.boot()

    unit.hear = hear_and_reboot
    CHANGES[change].make(Isu(link, 3))
    assert CHANGES[change].field.get(unit.eeprom) == CHANGES[change].value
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
        CHANGES[change].make(module)
    assert (tuple(unit.eeprom), journals()) == (before, [])
    assert module.read().valid


def test_nothing_is_written_without_a_journal(bench, state_home):
    line, link = bench
    state_home.write_text("in the way")
    with pytest.raises(JournalError, match="XDG_STATE_HOME"):
        Isu(link, 3).set_auto_shutoff(True)
    assert line.units[0].stored_writes == 0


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


def test_each_module_gets_its_own_journal_back_even_on_another_port(bench, stack, clock):
    line, link = bench
    line.units.append(make_unit(seed=1, address=4))
    images = [tuple(unit.eeprom) for unit in line.units]
    for unit in line.units:
        tear(unit, link)
    other = clock.run(stack, SerialSimulator(line.units))
    other_link = stack.enter_context(SerialLink(other.port.name))
    assert all("undone" in Isu(other_link, address, alone=False).recover() for address in (3, 4))
    assert [tuple(unit.eeprom) for unit in line.units] == images


@pytest.mark.parametrize("word", [0xFFFF, 0, 0x1234])
def test_a_word_that_the_power_cut_tore_is_put_back(bench, word):
    line, link = bench
    before = tuple(line.units[0].eeprom)
    tear(unit := line.units[0], link)
    unit.eeprom[0xD6] = word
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


def test_a_version_1_journal_opens(bench):
    line, link = bench
    stored = HERE / "journal_v1.json"
    record, unit = json.loads(stored.read_text()), line.units[0]
    journal.default_folder().mkdir(parents=True)
    shutil.copy(stored, journal.default_folder())
    unit.eeprom = record["old"][:0xD0] + record["new"][0xD0:]
    unit.power_cycle()
    assert "undone" in Isu(link, 3).recover()
    assert unit.eeprom == record["old"]


@pytest.mark.parametrize("call", [lambda m: m.set_angles([10]), lambda m: m.set_null_position(30)])
def test_a_null_with_the_other_sign_is_measured_and_undone(bench, call):
    line, link = bench
    unit, before, module = line.units[0], tuple(line.units[0].eeprom), Isu(link, 3)
    unit.quirks.add("adds_null")
    with pytest.raises(DeviceError, match=r"read 70.00 degrees, not 10.00.*call set_zero.*old words are back"):
        call(module)
    assert (tuple(unit.eeprom), journals()) == (before, [])
    module.set_zero()
    assert module.read().angles_deg == (0,)


@pytest.mark.parametrize("call", [Isu.set_zero, lambda m: m.set_angles([10]), lambda m: m.set_null_position(30)])
def test_a_swaying_machine_is_not_taken_for_a_wrong_null(bench, call):
    line, link = bench
    line.units[0].motion = MOTIONS["sway"]
    for _ in range(12):
        Isu(link, 3).set_null_position(200)
        call(Isu(link, 3))
        assert Isu(link, 3).read_null_position() != pytest.approx(200, abs=1)


@pytest.mark.parametrize("null", [1, 5, 20, -10, 175])
def test_a_swaying_machine_does_not_hide_a_null_with_the_other_sign(bench, null):
    line, link = bench
    unit, before = line.units[0], tuple(line.units[0].eeprom)
    unit.motion = MOTIONS["sway"]
    unit.quirks.add("adds_null")
    for _ in range(4):
        with pytest.raises(DeviceError, match=r"other way round.*old words are back"):
            Isu(link, 3).set_null_position(null)
        assert (tuple(unit.eeprom), journals()) == (before, [])


@pytest.mark.parametrize("words", range(16, 48, 5))
def test_a_cut_while_the_sign_is_tried_is_undone(bench, words):
    line, link = bench
    unit, before = line.units[0], tuple(line.units[0].eeprom)
    unit.motion, unit.words_until_power_cut, unit.torn_word = MOTIONS["sway"], words, 0xFFFF
    with pytest.raises(DeviceError, match="unfinished"):
        Isu(link, 3).set_null_position(1)
    unit.power_on()
    assert "undone" in Isu(link, 3).recover()
    assert tuple(unit.eeprom) == before


def test_the_zero_of_a_module_that_has_just_booted_is_not_taken_for_its_angle(bench):
    line, link = bench
    unit, module = line.units[0], Isu(link, 3)
    unit.quirks.add("zero_after_boot")
    line.timing = False
    for call, angle in ((module.set_zero, 0), (lambda: module.set_angles([10]), 10)):
        unit.power_cycle()
        time.sleep(unit.boot_time)
        call()
        time.sleep(1)
        assert module.read().angles_deg[0] == pytest.approx(angle, abs=0.01)


def test_a_torn_null_whose_checksum_fits_by_chance_is_not_healthy(bench):
    line, link = bench
    unit = line.units[0]
    Isu(link, 3).set_null_position(protocol.decode_degrees(0x4000))
    unit.words_until_power_cut = 6
    with pytest.raises(DeviceError, match="unfinished"):
        Isu(link, 3).set_null_position(protocol.decode_degrees(0x1100))
    unit.power_on()
    assert (unit.state, layout.NULL_POSITION.get(unit.eeprom)) == ("normal", 0x1000)
    (path,) = journals()
    path.write_text(json.dumps(json.loads(path.read_text()) | {"port": "/dev/ttyUSB7"}))
    for call in (Isu.identify, Isu.set_zero):
        with pytest.raises(DeviceError, match=r"unfinished.*call recover"):
            call(Isu(link, 3))
    assert "undone" in Isu(link, 3).recover()
    assert layout.NULL_POSITION.get(unit.eeprom) == 0x4000
    assert Isu(link, 3).identify().serial_number


def test_recover_works_after_another_program_has_changed_a_setting(bench):
    line, link = bench
    before = tuple(line.units[0].eeprom)
    tear(unit := line.units[0], link)
    unit.eeprom = list(layout.changed(tuple(unit.eeprom), layout.AUTO_SHUTOFF, 1))
    assert "undone" in Isu(link, 3).recover()
    assert (tuple(unit.eeprom), unit.state) == (before, "normal")


def test_a_word_of_that_other_setting_may_be_torn_while_it_is_put_back(bench):
    line, link = bench
    before = tuple(line.units[0].eeprom)
    tear(unit := line.units[0], link)
    unit.eeprom = list(layout.changed(tuple(unit.eeprom), layout.AUTO_SHUTOFF, 1))
    unit.words_until_power_cut, unit.torn_word = 8, 0xFFFF
    with pytest.raises(DeviceError, match="unfinished"):
        Isu(link, 3).recover()
    assert unit.eeprom[0x53] == 0xFFFF
    unit.power_on()
    assert "undone" in Isu(link, 3).recover()
    assert tuple(unit.eeprom) == before


@pytest.mark.parametrize("failure", [LinkError, KeyboardInterrupt])
def test_read_gives_no_angle_between_a_change_that_was_cut_short_and_recover(bench, failure):
    line, link = bench
    module = Isu(link, 3)
    module.identify()

    def fail_after_the_first_write(direction, data):
        if line.units[0].stored_writes:
            link.trace = None
            raise failure

    link.trace = fail_after_the_first_write
    with pytest.raises(failure):
        module.set_null_position(123.75)
    with pytest.raises(DeviceError, match="call recover"):
        module.read()
    module.recover()
    assert module.read().angles_deg[0] == pytest.approx(ANGLE, abs=0.01)


def test_read_gives_no_angle_from_a_module_that_a_failed_recover_left_frozen(bench):
    line, link = bench
    unit, hear, module = line.units[0], line.units[0].hear, Isu(link, 3)
    unit.state, unit.hear = "hard", lambda data, now: None if unit.state == "soft" else hear(data, now)
    with pytest.raises(NoReplyError):
        module.recover()
    unit.hear = hear
    with pytest.raises(DeviceError, match="call recover"):
        module.read()
    module.identify()
    assert (module.read().valid, unit.state) == (True, "normal")


def test_a_journal_does_not_hold_up_another_module(bench):
    line, link = bench
    tear(line.units[0], link)
    line.units[:] = [make_unit(seed=1)]
    Isu(link, 3).set_zero()
    assert len(journals()) == 1


def test_a_write_that_lost_a_byte_is_not_completed_by_the_next_request(bench):
    """The checksum of what is left of this write equals the first byte of a read."""
    line, link = bench
    unit = line.units[0]
    words = layout.changed(tuple(unit.eeprom), layout.NULL_POSITION, 0x5800)[0xD0:0xD8]
    data = b"\xd0" + b"".join(word.to_bytes(2, "big") for word in words)
    checksum = protocol.message(3, protocol.Function.WRITE_EEPROM, data)[-1]
    others = checksum - data[1]
    high_byte = next(byte for byte in range(256) if (2 * others + byte) & 0xFF == 3)
    unit.eeprom[0xD0] = high_byte << 8 | unit.eeprom[0xD0] & 0xFF
    unit.eeprom = list(layout.CHECKSUM.put(unit.eeprom, unit._checksum()))
    before, hear, damaged = tuple(unit.eeprom), unit.hear, []

    def lose_a_byte_of_the_first_write(data, now):
        if data[1:3] == b"\x3a\xd0" and not damaged:
            damaged.append(data := data[:3] + data[4:])
        return hear(data, now)

    unit.hear = lose_a_byte_of_the_first_write
    Isu(link, 3).set_null_position(123.75)
    assert sum(damaged[0][1:]) & 0xFF == 3
    assert unit.stored_writes == 16
    assert_healthy(unit, before, "null_position")


def test_calibration_words_that_spell_a_command_are_not_sent_in_a_row(bench):
    line, link = bench
    unit = line.units[0]
    hidden = protocol.message(3, protocol.Function.WRITE_EEPROM, bytes.fromhex("10 00 00"))
    unit.eeprom[0xD0:0xD4] = [int.from_bytes((b"\0" + hidden + b"\0")[at : at + 2], "big") for at in (0, 2, 4, 6)]
    unit.eeprom = list(layout.CHECKSUM.put(unit.eeprom, unit._checksum()))
    before, hear = tuple(unit.eeprom), unit.hear
    unit.hear = lambda data, now: hear(data[1:] if hidden in data else data, now)
    Isu(link, 3).set_null_position(protocol.decode_degrees(layout.NULL_POSITION.get(before) ^ 0x5800))
    assert unit.sound
    assert layout.same_calibration(tuple(unit.eeprom), before)


def test_a_damaged_reply_that_passes_its_checksum_is_neither_written_nor_kept(bench):
    line, link = bench
    unit, hear = line.units[0], line.units[0].hear

    def swap_two_words_once(data, now):
        answer = hear(data, now)
        if data[1:4] != b"\x38\x20\x08":
            return answer
        unit.hear, reply = hear, answer.data
        return answer._replace(data=reply[:3] + reply[5:7] + reply[3:5] + reply[7:])

    unit.hear = swap_two_words_once
    with pytest.raises(InclinometerError, match="read differently twice"):
        Isu(link, 3).set_zero()
    assert (unit.stored_writes, copies()) == (0, [])


def test_a_module_that_is_swapped_during_a_change_gets_no_write(bench):
    line, link = bench
    hear, spare = line.units[0].hear, make_unit(seed=1)

    def swap_after_the_first_write(data, now):
        answer = hear(data, now)
        if line.units[0].stored_writes:
            line.units[:] = [spare]
        return answer

    line.units[0].hear = swap_after_the_first_write
    with pytest.raises(DeviceError, match="another module"):
        Isu(link, 3).set_null_position(123.75)
    assert spare.stored_writes == 0


def copies():
    return sorted(journal.default_folder().glob("copies/*"))


def test_the_first_write_is_preceded_by_a_copy_that_stays(bench):
    line, link = bench
    unit, before, module = line.units[0], list(line.units[0].eeprom), Isu(link, 3)
    hear = unit.hear

    def insist_on_a_copy(data, now):
        answer = hear(data, now)
        assert copies() or not unit.stored_writes
        return answer

    unit.hear = insist_on_a_copy
    module.set_zero()
    module.set_address(5)
    (later := Isu(link, 5)).set_auto_shutoff(True)
    assert copies() == [module.eeprom_copy] == [later.eeprom_copy]
    serial_number = later.identify().serial_number
    assert json.loads(copies()[0].read_text()) == {"version": 1, "serial_number": serial_number, "words": before}


def test_a_version_1_copy_opens_and_a_damaged_one_is_made_again(bench):
    line, link = bench
    record = json.loads((HERE / "copy_v1.json").read_text())
    line.units[0].eeprom, module = record["words"], Isu(link, 3)
    path = journal.default_folder() / "copies" / f"{record['serial_number']}-old.json"
    path.parent.mkdir(parents=True)
    shutil.copy(HERE / "copy_v1.json", path)
    module.set_auto_shutoff(True)
    assert copies() == [path]
    path.write_text("{")
    module.set_auto_shutoff(False)
    assert set(copies()) == {path, module.eeprom_copy} != {path}


def test_a_journal_that_cannot_be_deleted_gives_a_clear_error_and_is_not_undone(bench, monkeypatch):
    line, link = bench
    module = Isu(link, 3)

    def refuse(path):
        raise OSError(errno.EROFS, "Read-only file system")

    with monkeypatch.context() as read_only:
        read_only.setattr(Path, "unlink", refuse)
        read_only.setattr(os, "access", lambda path, mode: False)
        for call in (module.set_zero, module.identify, module.recover, Isu(link, 3).recover):
            with pytest.raises(JournalError, match=r"\.json cannot be deleted"):
                call()
    assert "nothing was written" in module.recover()
    assert (module.read().angles_deg, journals(), line.units[0].stored_writes) == ((0,), [], 16)


def test_the_deletion_of_a_journal_is_synced(bench, monkeypatch):
    synced, fsync = [], os.fsync

    def note(descriptor):
        synced.append((Path(f"/proc/self/fd/{descriptor}").resolve(), len(journals())))
        fsync(descriptor)

    monkeypatch.setattr(os, "fsync", note)
    Isu(bench[1], 3).set_zero()
    assert synced[-2:] == [(journal.default_folder(), 1), (journal.default_folder(), 0)]


def test_drafts_do_not_stay(bench, monkeypatch):
    module = Isu(bench[1], 3)
    module.set_zero()
    (left := journal.default_folder() / "left.tmp").touch()
    os.utime(left, (0, 0))

    def fail(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(JournalError, match="No space left"):
        module.set_auto_shutoff(True)
    assert journals() == []
