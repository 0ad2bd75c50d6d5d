import pytest

from inclinometer_drivers import DeviceError, InvalidValueError, Status
from inclinometer_drivers.core.findings import Level
from inclinometer_drivers.families.gemac import CanId, StatusBits
from inclinometer_drivers.families.gemac.protocol import Code
from inclinometer_drivers.simulation.motion import still
from test.support.rigs import ANGLE, Rig, increasing, several
from test.support.waiting import wait_until

each_mode = pytest.mark.parametrize("mode", ["cyclic", "poll", "sync"])


@each_mode
def test_sensors_of_both_kinds_share_a_busy_bus(stack, mode):
    options = {"b.axes": 2, "b.extended_ids": True, "b.request_id": 0x302, "b.reply_id": 0x303}
    rig = Rig(stack, "gemac", mode=mode, **several("gemac", ["a", "b"]) | options)
    rig.units[1].motion, rig.faults.noise = still(-20, 30), 200
    running = rig.run(**{"b.axes": 0})
    assert {r.angles_deg for r in running.next(10, 0)} == {(ANGLE,)}
    assert {r.angles_deg for r in running.next(10, 1)} == {(-20, 30)}
    assert increasing(running.readings[running.sensor])


@pytest.mark.parametrize("streaming", [0, 1])
@pytest.mark.parametrize(("actual", "given"), [(1, 2), (2, 1)])
def test_a_wrong_axes_gives_no_reading(stack, actual, given, streaming):
    rig = Rig(stack, "gemac", axes=actual)
    rig.unit.ram[Code.CYCLIC_MODE] = (streaming,)
    running = rig.run(axes=given)
    running.wait_for(Level.ERROR, f"this sensor has {actual}")
    assert not running.readings[running.sensor]


def test_the_counter_gives_lost_frames_across_its_wrap(stack):
    rig = Rig(stack, "gemac", rate_hz=10)
    rig.unit.counter = 0xFFFC
    running = rig.run()
    running.next(2)
    rig.faults.drop_next = 1
    running.next(4)
    assert running.health().values["lost frames"] == "1"


@each_mode
def test_deactivating_and_saving_keep_the_sensors_own_streaming_mode(stack, mode):
    rig = Rig(stack, "gemac", mode=mode)
    own = {Code.CYCLIC_MODE: (int(mode != "cyclic"),), Code.CYCLE_TIME: (77,)}
    rig.unit.eeprom |= own
    rig.unit.power_cycle()
    running = rig.run(zero_offset_deg=4)
    running.next()
    running.do("save")
    assert (own | {Code.OFFSET_X: (400,)}).items() <= rig.unit.eeprom.items()
    assert running.angle() == ANGLE + 4
    running.loop.call(running.driver.deactivate)
    assert own.items() <= rig.unit.ram.items()


@each_mode
@pytest.mark.parametrize("boot_frames_lost", [0, 2])
def test_no_reading_from_a_rebooted_sensor_passes_before_its_zero_is_back(stack, mode, boot_frames_lost):
    rig = Rig(stack, "gemac", mode=mode)
    rig.unit.eeprom |= {Code.CYCLIC_MODE: (int(mode == "cyclic"),), Code.CYCLE_TIME: (20,), Code.BIT_RATE: (6,)}
    running = rig.run()
    running.do("set_zero")
    running.next(5)
    running.loop.call(running.readings[running.sensor].clear)

    def reboot():
        rig.unit.power_cycle()
        rig.faults.drop_next = boot_frames_lost

    rig.simulator.call(reboot)
    running.next(20)
    assert running.valid_angles() == {0}


def test_an_eeprom_error_outlives_the_clearing_of_the_status(stack):
    rig = Rig(stack, "gemac")
    rig.unit.sticky_status = StatusBits.EEPROM_ERROR | StatusBits.CMD_PARAM_ERROR
    running = rig.run(filter_cutoff_hz=3)
    assert running.next()[0].status == Status.MEMORY_ERROR
    assert rig.unit.sticky_status & StatusBits.EEPROM_ERROR, "the next program sees it too"
    running.loop.call(running.sensor.device.read_status)
    assert running.next()[0].status == Status.MEMORY_ERROR
    assert running.wait_for(Level.ERROR, "EEPROM").values["EEPROMError"] == "true"
    running.do("save")
    assert running.angle() == ANGLE


def test_a_save_that_fails_says_so(stack):
    rig = Rig(stack, "gemac")
    rig.unit.eeprom_broken = True
    running = rig.run()
    with pytest.raises(DeviceError, match="EEPROM"):
        running.do("save")
    assert not running.next()[0].valid


def test_warming_up_is_a_warning_and_a_sensor_error_is_not_valid(stack):
    rig = Rig(stack, "gemac")
    rig.unit.forced_status = StatusBits.ACCURACY_WARNING
    running = rig.run()
    assert running.angle() == ANGLE
    running.wait_for(Level.WARN, "warming up")
    rig.unit.forced_status = StatusBits.SENSOR_ERROR_X
    running.wait_for(Level.ERROR, "sensor error")
    assert not running.next()[0].valid
    with pytest.raises(DeviceError, match="not valid"):
        running.do("set_zero")


def test_type_and_cutoff_are_checked_together(stack):
    rig = Rig(stack, "gemac")
    running = rig.run()
    with pytest.raises(InvalidValueError, match="critically_damped"):
        running.change(filter_cutoff_hz=20)
    running.change(filter_cutoff_hz=20, filter_type="butterworth")
    with pytest.raises(InvalidValueError, match="to 8 Hz"):
        running.change(filter_type="critically_damped", zero_offset_deg=1)
    assert (rig.unit.ram[Code.FILTER], rig.unit.ram[Code.OFFSET_X]) == ((20000, 1), (0,))


def test_set_angle_on_two_inverted_axes(stack):
    rig = Rig(stack, "gemac", axes=2, invert=True, invert_y=True)
    running = rig.run()
    running.do("set_angle", [5, -7])
    assert running.next()[0].angles_deg == (5, -7)


@pytest.mark.parametrize("ids", [(0x301, 0x300, 0x80, False), (0x18FF0001, 0x18FF0002, 0x80, True)])
def test_new_ids_are_stored_and_followed(stack, ids):
    rig = Rig(stack, "gemac", mode="sync")
    running = rig.run()
    running.do("set_can_ids", *ids)
    assert (rig.unit.request_id, rig.unit.reply_id, rig.unit.sync_id) == tuple(CanId(n, ids[3]) for n in ids[:3])
    assert running.angle() == ANGLE
    running.do("restore_defaults")
    assert (rig.unit.request_id, running.sensor.options["reply_id"]) == (CanId(0x300), 0x301)


def test_a_bus_of_several_keeps_its_ids_apart(stack):
    rig = Rig(stack, "gemac", **several("gemac", ["a", "b"]))
    running = rig.run(**{"a.zero_offset_deg": 3})
    with pytest.raises(InvalidValueError, match="in use by b"):
        running.do("set_can_ids", 0x304, 0, 0, False)
    assert "next reboot" in running.do("set_baud", 500000, "", 0)
    running.do("set_baud", 500000, "", 0)
    assert rig.unit.stored_writes == 1
    running.do("restore_defaults")
    running.do("reset")
    assert [unit.eeprom[Code.BIT_RATE] for unit in rig.units] == [(7,), (7,)]
    assert running.angle() == ANGLE


def test_a_sync_id_that_the_sensor_does_not_have(stack):
    running = Rig(stack, "gemac", mode="sync").run(sync_id=0x123)
    running.wait_for(Level.ERROR, "sync ID is 0x100")
    running.do("set_can_ids", 0, 0, 0x123, False)
    assert running.angle() == ANGLE


def test_a_live_rate_reaches_the_sensor(stack):
    rig = Rig(stack, "gemac")
    running = rig.run()
    running.loop.call(lambda: running.driver.set_rate(10))
    wait_until(lambda: rig.unit.ram[Code.CYCLE_TIME] == (100,))
    assert running.angle() == ANGLE


@pytest.mark.parametrize("mode", ["poll", "sync"])
def test_a_reboot_that_fits_between_two_slow_polls(stack, mode):
    rig = Rig(stack, "gemac", mode=mode, rate_hz=3)
    rig.unit.eeprom[Code.BIT_RATE] = (6,)
    running = rig.run(zero_offset_deg=-ANGLE)
    running.next()
    running.loop.call(lambda: rig.unit.ram.update(rig.unit.eeprom))
    running.next(2)
    assert running.valid_angles() == {0}


def test_save_after_an_unseen_reboot_stores_the_users_settings(stack):
    rig = Rig(stack, "gemac")
    running = rig.run(zero_offset_deg=4)
    running.loop.call(running.driver.deactivate)
    rig.simulator.call(rig.unit.power_cycle)
    running.do("save")
    assert rig.unit.eeprom[Code.OFFSET_X] == (400,)
