"""SDO, byte for byte."""

import random

import pytest

from inclinometer_drivers import BadReplyError, InclinometerError, InvalidValueError, NoReplyError
from inclinometer_drivers.families.canopen import Cia410, NoSuchObjectError, SdoAbortError
from inclinometer_drivers.links.can.link import CanId, Frame
from test.families.canopen.peers import Script

READ_TYPE = ("60A#40 0010 00 00000000", "58A#43 0010 00 9A010200")
READ_SLOPE = "60A#40 1060 00 00000000"
READ_NAME = "60A#40 0810 00 00000000"
SEGMENT_0, SEGMENT_1 = "60A#60 00000000000000", "60A#70 00000000000000"


@pytest.fixture
def scripted(bus_of):
    """Gives a sensor that must send exactly the requests of these steps."""
    buses = []

    def make(*steps):
        buses.append(bus_of(Script(*steps)))
        return Cia410(buses[0].link())

    yield make
    buses[0].step()
    assert (buses[0].unit.steps, buses[0].unit.unexpected) == ([], [])


@pytest.mark.parametrize(
    ("command", "data"), [("4F", "9A"), ("4B", "9A01"), ("47", "9A0102"), ("43", "9A010201"), ("42", "9A010201")]
)
def test_an_expedited_read(scripted, command, data):
    sensor = scripted(("60A#40 1810 04 00000000", f"58A#{command} 1810 04 9A010201"))
    assert sensor.read_object(0x1018, 4) == bytes.fromhex(data)


@pytest.mark.parametrize("first", ["41 0810 00 08000000", "40 0810 00 00000000"])
def test_a_segmented_read(scripted, first):
    sensor = scripted(
        (READ_NAME, f"58A#{first}"), (SEGMENT_0, "58A#00 47494D37303044"), (SEGMENT_1, "58A#1D 52FFFFFFFFFFFF")
    )
    assert sensor.read_object(0x1008) == b"GIM700DR"


@pytest.mark.parametrize(
    "damage",
    [
        [(SEGMENT_0, "58A#0B 4A4E0000000000")],
        [(SEGMENT_0, "58A#80 0810 00 00000305")],
        [(SEGMENT_0, "58A#80 0000 00 01000405")],
        [(SEGMENT_0, "58A#13 58585858585800"), READ_TYPE],
    ],
    ids=["too short", "toggle abort", "another client came in between", "wrong toggle"],
)
def test_a_broken_transfer_is_begun_again(scripted, damage):
    begin = (READ_NAME, "58A#41 0810 00 06000000")
    sensor = scripted(begin, *damage, begin, (SEGMENT_0, "58A#03 4A4E3231303000"))
    assert sensor.read_object(0x1008) == b"JN2100"
    assert sensor.counts.bad_frames + sensor.counts.timeouts == 1


def test_a_transfer_that_never_ends_is_given_up(scripted):
    segments = [(SEGMENT_0, "58A#00 41414141414141"), (SEGMENT_1, "58A#10 41414141414141")] * 74
    sensor = scripted(*[(READ_NAME, "58A#41 0810 00 FFFFFFFF"), *segments[:147]] * 3)
    with pytest.raises(BadReplyError, match="more than 1024 bytes"):
        sensor.read_object(0x1008)


@pytest.mark.parametrize(("command", "data"), [("2F", "FE"), ("2B", "E803"), ("27", "010203"), ("23", "8A010080")])
def test_an_expedited_write(scripted, command, data):
    sensor = scripted((f"60A#{command} 0018 02 {data:0<8}", "58A#60 0018 02 00000000"))
    sensor.write_object(0x1800, 2, bytes.fromhex(data))


def test_a_segmented_write(scripted):
    sensor = scripted(
        ("60A#21 0030 00 09000000", "58A#60 0030 00 00000000"),
        ("60A#00 31323334353637", "58A#20 00000000000000"),
        ("60A#1B 38390000000000", "58A#30 00000000000000"),
    )
    sensor.write_object(0x3000, 0, b"123456789")


def test_a_node_that_takes_no_size_gets_the_write_without_one(scripted):
    sensor = scripted(
        ("60A#2B 1710 00 E8030000", "58A#80 1710 00 01000405"), ("60A#22 1710 00 E8030000", "58A#60 1710 00 00000000")
    )
    sensor.write_object(0x1017, 0, b"\xe8\x03")


def test_save_and_load_have_their_signatures_and_are_never_repeated(scripted):
    sensor = scripted(("60A#23 1110 01 6C6F6164", "58A#60 1110 01 00000000"), ("60A#23 1010 01 73617665",))
    sensor.load_defaults()
    with pytest.raises(NoReplyError):
        sensor.save()


@pytest.mark.parametrize(
    ("code", "kind", "words"),
    [
        (0x06020000, NoSuchObjectError, "no such object (abort 06020000h)"),
        (0x06090011, NoSuchObjectError, "no such sub index (abort 06090011h)"),
        (0x060A0023, NoSuchObjectError, "resource not available (abort 060A0023h)"),
        (0x06010002, SdoAbortError, "read only (abort 06010002h)"),
        (0x06070010, SdoAbortError, "wrong length (abort 06070010h)"),
        (0x12345678, SdoAbortError, "abort 12345678h"),
    ],
)
def test_an_abort_is_typed_and_named_and_not_retried(scripted, code, kind, words):
    sensor = scripted((READ_SLOPE, f"58A#80 1060 00 {code.to_bytes(4, 'little').hex()}"))
    with pytest.raises(SdoAbortError) as raised:
        sensor.read_object(0x6010)
    assert (raised.type, raised.value.code) == (kind, code)
    assert str(raised.value) == f"node 10 refused to read object 6010h: {words}"


def test_only_the_reply_to_the_request_is_taken(scripted):
    others = ("58B#4B1060001111", "0000058A#4B10600022220000", "58A#4B20600033330000", "58A#4B10600144440000")
    broken = ("58A#4B10600055", "58A#80106000000002", "58A#6010600000000000", "58A#8020600000000206")
    sensor = scripted((READ_SLOPE, *others, *broken, "58A#4B 1060 00 E2040000"))
    assert sensor.read_object(0x6010) == b"\xe2\x04"


def test_a_late_reply_is_not_taken_for_the_next_read_of_that_object(scripted):
    late, fresh = "58A#4B 1060 00 11110000", "58A#4B 1060 00 E2040000"
    sensor = scripted((READ_SLOPE,), (READ_TYPE[0], late, READ_TYPE[1]), (READ_SLOPE, fresh))
    assert sensor.read_object(0x6010) == b"\xe2\x04"


@pytest.mark.parametrize(("index", "sub_index"), [(-1, 0), (0x10000, 0), (0x1000, 256)])
def test_an_address_that_does_not_exist_is_not_sent(scripted, index, sub_index):
    with pytest.raises(InvalidValueError):
        scripted().read_object(index, sub_index)


@pytest.mark.parametrize("node_id", [0, 128])
def test_a_node_id_that_would_reach_other_nodes_is_refused(bus_of, node_id):
    with pytest.raises(InvalidValueError, match="1 to 127"):
        Cia410(bus_of().link(), node_id)


def test_replies_with_random_damage_give_a_reading_or_one_of_our_errors(bus_of):
    bus, chance, outcomes = bus_of(), random.Random(410), set()
    link, hear = bus.link(), bus.unit.hear

    def damaged(reply):
        data = bytearray(reply.data)
        if chance.random() < 0.06:
            data[chance.choice([0, 4, 4, 5, 6, 7])] = chance.choice([0, 0xFF, chance.randrange(256)])
        return Frame(CanId(0x58A), bytes(data))

    bus.unit.hear = lambda frame, now: [damaged(reply) for reply in hear(frame, now)]
    for _ in range(120):
        sensor = Cia410(link)
        try:
            sensor.read_filter()
            outcomes.add(len(sensor.read().angles_deg))
        except InclinometerError:
            outcomes.add("refused")
    assert outcomes >= {2, "refused"}
    assert bus.sent_only_reads
