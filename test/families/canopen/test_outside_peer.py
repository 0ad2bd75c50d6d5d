"""The `canopen` library as the master of our simulator, and as the sensor under our driver."""

import uuid

import canopen
import pytest
from canopen import objectdictionary as od

from inclinometer_drivers import Status
from inclinometer_drivers.core.findings import Level
from inclinometer_drivers.families.canopen import CanLink, Cia410, SdoAbortError
from inclinometer_drivers.simulation.can import BusSimulator
from test.families.canopen.peers import FAMILY, TILT, unit
from test.support.rigs import Running
from test.support.waiting import wait_until

U8, U16, U32, I16, TEXT = od.UNSIGNED8, od.UNSIGNED16, od.UNSIGNED32, od.INTEGER16, od.VISIBLE_STRING
#: Each object's type, access and value. A record has them by sub-index.
OBJECTS = {
    0x1000: (U32, "ro", 0x0102019A),
    0x1001: (U8, "ro", 0),
    0x1008: (TEXT, "ro", "A name of four segments"),
    0x1017: (U16, "rw", 0),
    0x1018: {1: (U32, "ro", 0xEC), 4: (U32, "ro", 4711)},
    0x1800: {0: (U8, "ro", 5), 1: (U32, "rw", 0x18A), 2: (U8, "rw", 1), 3: (U16, "rw", 0), 5: (U16, "rw", 0)},
    0x1A00: {0: (U8, "rw", 2), 1: (U32, "rw", 0x60200010), 2: (U32, "rw", 0x60100010)},
    0x3000: (TEXT, "rw", ""),
    0x6000: (U16, "rw", 100),
    0x6010: (I16, "ro", 125),
    0x6011: (U8, "rw", 0),
    0x6012: (I16, "rw", 0),
    0x6020: (I16, "ro", -32),
}


def variable(index, sub_index, data_type, access, value):
    made = od.ODVariable(f"{index:X}sub{sub_index}", index, sub_index)
    made.data_type, made.access_type, made.default = data_type, access, value
    return made


def dictionary():
    made = od.ObjectDictionary()
    for index, content in OBJECTS.items():
        if isinstance(content, dict):
            made.add_object(record := od.ODRecord(f"{index:X}", index))
            for sub_index, member in content.items():
                record.add_member(variable(index, sub_index, *member))
        else:
            made.add_object(variable(index, 0, *content))
    return made


@pytest.fixture
def options():
    return {"interface": "virtual", "channel": uuid.uuid4().hex}


@pytest.fixture
def network(stack, options):
    network = canopen.Network()
    network.NOTIFIER_CYCLE = 0.02
    return stack.enter_context(network.connect(**options))


@pytest.fixture
def simulated(stack, options):
    return stack.enter_context(BusSimulator([unit()], **options)).units[0]


@pytest.fixture
def remote(network, simulated):
    node = network.add_node(10, dictionary())
    node.sdo.RESPONSE_TIMEOUT = network.lss.RESPONSE_TIMEOUT = 5
    return node


@pytest.fixture
def local(stack, network):
    """The library sends no PDO by itself, so this adds SYNC and the event timer."""
    node = network.create_node(10, dictionary())
    node.nmt.state = "PRE-OPERATIONAL"
    pdo = node.tpdo[1]
    pdo.read()
    pdo[0x6010].raw, pdo[0x6020].raw = 125, -32

    def follow_nmt(*_):
        pdo.stop()
        if node.nmt.state == "OPERATIONAL" and node.sdo[0x1800][2].raw >= 254:
            pdo.start(node.sdo[0x1800][5].raw / 1000)

    network.subscribe(0x000, follow_nmt)
    network.subscribe(0x080, lambda *_: node.nmt.state == "OPERATIONAL" and pdo.transmit())
    stack.callback(node.nmt.stop_heartbeat)
    return node


def test_the_library_reads_and_zeroes_our_simulator(remote):
    sdo = remote.sdo
    assert (sdo[0x1000].raw, sdo[0x1008].raw, sdo[0x1018][4].raw) == (0x2019A, "JD2xxx (simulated)", 200001)
    sdo[0x6012].raw = 100
    assert (sdo[0x6010].raw, sdo[0x6020].raw) == (1250, -320)
    sdo.download(0x6011, 0, b"\x02", force_segment=True)
    assert sdo[0x6010].raw == 100
    refused = {(0x6010, 0, b"00"): 0x06010002, (0x6000, 0, b"0"): 0x06070010, (0x1018, 9, b"0"): 0x06090011}
    for request, code in (refused | {(0x2FFF, 0, b"0"): 0x06020000}).items():
        with pytest.raises(canopen.SdoAbortedError) as raised:
            sdo.download(*request)
        assert raised.value.code == code


def test_the_library_maps_and_starts_our_simulators_pdo(network, remote, simulated):
    pdo = remote.tpdo[1]
    pdo.read()
    assert [each.index for each in pdo] == [0x6010, 0x6020]
    pdo.clear()
    pdo.add_variable(0x6020)
    pdo.trans_type, pdo.event_timer = 254, 10
    pdo.save()
    remote.sdo[0x1017].raw = 10
    assert remote.nmt.wait_for_heartbeat(5) == "PRE-OPERATIONAL"
    remote.nmt.state = "OPERATIONAL"
    assert pdo.wait_for_reception(5)
    assert (len(pdo.data), pdo[0x6020].raw) == (2, -320)
    simulated.set_error(0x5010, 0x21)
    assert [(each.code, each.register) for each in wait_until(lambda: remote.emcy.active)] == [(0x5010, 0x21)]


def test_the_library_moves_our_simulator_by_lss(network, remote, simulated):
    lss = network.lss
    assert lss.send_switch_state_selective(0x69666D, 0, 0x10600, 200001)
    assert (lss.inquire_node_id(), lss.inquire_lss_address(0x5D)) == (10, 200001)
    lss.configure_node_id(11)
    lss.configure_bit_timing(2)
    lss.store_configuration()
    lss.send_switch_state_global(lss.WAITING_STATE)
    moved = network.add_node(11, dictionary())
    remote.nmt.state = "RESET"
    moved.nmt.wait_for_bootup(5)
    assert simulated.lss.stored == (11, 2)


def test_our_api_reads_and_writes_the_librarys_node(stack, options, local):
    sensor = Cia410(stack.enter_context(CanLink(**options, latency_ms=2000)))
    assert sensor.identify().model == "Baumer A name of four segments"
    assert sensor.read().angles_deg == TILT
    sensor.write_object(0x3000, 0, b"more than two segments")
    assert local.sdo[0x3000].raw == "more than two segments"
    with pytest.raises(SdoAbortError, match="write object 6010h: read only"):
        sensor.write_object(0x6010, 0, b"00")


@pytest.mark.parametrize("mode", ["cyclic", "sync"])
def test_our_driver_runs_the_librarys_node_and_leaves_it_as_it_was(stack, options, local, mode):
    running = Running(stack, FAMILY.driver.create(FAMILY.configure(options | {"mode": mode})), FAMILY)
    assert {(reading.angles_deg, reading.valid) for reading in running.next(5)} == {(TILT, True)}
    local.sdo[0x1001].raw = 0x21
    local.emcy.send(0x5020, 0x21)
    running.wait_for(Level.ERROR, "Y out of range")
    assert running.next()[0].status == Status.SENSOR_ERROR
    running.stop()
    assert (local.sdo[0x1017].raw, local.sdo[0x1800][2].raw, local.sdo[0x1800][5].raw) == (0, 1, 0)
    assert local.nmt.state == "PRE-OPERATIONAL"


def test_the_library_keeps_its_pdo_and_its_sync_beside_our_driver(stack, options, network, remote):
    pdo = remote.tpdo[1]
    pdo.read()
    pdo.cob_id, pdo.trans_type = 0x2A0, 1
    pdo.save()
    remote.nmt.state = "OPERATIONAL"
    network.sync.start(0.05)
    stack.callback(network.sync.stop)
    driver, sent = FAMILY.driver.create(FAMILY.configure(options | {"latency_ms": 500})), set()
    driver.link.trace = lambda direction, text: sent.add(text[:8]) if direction == "tx" else None
    running = Running(stack, driver, FAMILY)
    running.wait(lambda: running.sensor.reading and running.health().values["read by"] == "PDO")
    assert {reading.angles_deg for reading in running.next(3)} == {TILT}
    running.stop()
    assert sent <= {"0x60A 40", "0x60A 60", "0x60A 70"}
    assert pdo.wait_for_reception(5)
    assert (remote.sdo[0x1800][2].raw, pdo[0x6010].raw) == (1, 1250)
