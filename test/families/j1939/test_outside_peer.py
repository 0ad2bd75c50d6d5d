"""can-j1939 as the sensor's network stack: it claims, defends and loses addresses, and broadcasts its faults."""

import uuid

import j1939
import pytest

from inclinometer_drivers import families
from inclinometer_drivers.core.findings import Level
from inclinometer_drivers.families.j1939.name import serial_number_of
from test.support.rigs import Running

PITCH_10, PITCH_MINUS_20 = (list(bytes.fromhex(text)) for text in ("00008200007D0000", "00007300007D0000"))


def start_sensor(stack, channel, identity_number, angles):
    name = j1939.Name(arbitrary_address_capable=1, industry_group=3, function=136, identity_number=identity_number)
    node, sensor = j1939.ElectronicControlUnit(), j1939.ControllerApplication(name, 0x80)
    node.connect(interface="virtual", channel=channel)
    stack.callback(node.disconnect)
    stack.callback(node.stop)

    def send_angles(_):
        if sensor.state == sensor.State.NORMAL:
            sensor.send_pgn(0, 0xF0, 0x29, 3, angles)
        return True

    node.add_ca(controller_application=sensor)
    node.add_timer(0.02, send_angles)
    sensor.start()
    return sensor, serial_number_of(name.value)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_sensor_is_followed_through_claims_and_its_faults_are_read(stack):
    family, channel = families.load("j1939"), uuid.uuid4().hex
    sensor, serial_number = start_sensor(stack, channel, 5, PITCH_10)
    config = family.configure({"interface": "virtual", "channel": channel, "address": 0x80})
    running = Running(stack, family.driver.create(config), family)
    assert (running.angle(), running.sensor.identity.serial_number) == (10, serial_number)

    winner, _ = start_sensor(stack, channel, 4, PITCH_MINUS_20)
    running.wait_for(Level.WARN, "moved from address 0x80 to 0x81")
    assert (winner.device_address, sensor.device_address, running.angle()) == (0x80, 0x81, 10)

    faults = [{"spn": 1208, "fmi": 3, "oc": 1}, {"spn": 168, "fmi": 4, "oc": 2}]
    j1939.Dm1(sensor).start_send(lambda: ({"rsl": j1939.DtcLamp.ON}, faults), 0.5)
    running.wait_for(Level.ERROR, "SPN 1208 FMI 3, SPN 168 FMI 4, stop lamp on")
    assert running.valid_angles() == {10}
