"""Several modules on one line. All of them obey address 0."""

import pytest

from inclinometer_drivers import BadReplyError, DeviceError, InclinometerError, InvalidValueError
from inclinometer_drivers.core.errors import TwinError
from inclinometer_drivers.families.family import Search
from inclinometer_drivers.families.isu import Isu, layout, neighbours
from inclinometer_drivers.families.isu.scan import scan
from inclinometer_drivers.simulation.serial import Answer, Overlap
from test.families.isu.bench import CHANGES, each_change, make_unit, tear

each_overlap = pytest.mark.parametrize("overlap", Overlap)


def serial_number(unit):
    return layout.serial_number(tuple(unit.eeprom))


@each_change
@each_overlap
@pytest.mark.parametrize("addresses", [(1, 2), (0, 2), (0, 15)], ids=str)
def test_address_0_writes_nothing_while_a_second_module_is_there(bench, change, overlap, addresses):
    line, link = bench
    line.units[:], line.overlap = [make_unit(seed, address) for seed, address in enumerate(addresses)], overlap
    for call in (CHANGES[change].make, Isu.identify):
        with pytest.raises(InclinometerError, match=r"address 0"):
            call(Isu(link))
    assert [unit.stored_writes for unit in line.units] == [0, 0]


@pytest.mark.parametrize("trouble", ["hard error", "slow_replies", "a lost call", "an echo"])
def test_the_roll_call_finds_a_hidden_module_in_spite_of(bench, trouble):
    line, link = bench
    line.units[:], line.overlap = [make_unit(0, 0), hidden := make_unit(1, 14, [trouble])], Overlap.ONE_WINS
    line.faults.echo, hear = trouble == "an echo", hidden.hear
    if trouble == "hard error":
        hidden.eeprom[0] ^= 1
        hidden.power_cycle()

    def miss_one_call(data, now):
        if data[1] != 0xE4:
            return hear(data, now)
        hidden.hear = hear
        return None

    hidden.hear = miss_one_call if trouble == "a lost call" else hear
    with pytest.raises(DeviceError, match=f"{serial_number(line.units[0])} at address 0 and .* at address 14"):
        Isu(link).set_zero()
    assert [unit.stored_writes for unit in line.units] == [0, 0]


@each_change
def test_a_module_that_hides_at_address_0_is_spared_by_using_the_stored_address(bench, change):
    line, link = bench
    line.units.append(hidden := make_unit(1, 0))
    line.overlap, module = Overlap.ONE_WINS, Isu(link)
    CHANGES[change].make(module)
    assert CHANGES[change].field.get(line.units[0].eeprom) == CHANGES[change].value
    assert (hidden.stored_writes, module.address) == (0, 13 if change == "address" else 0)


@each_overlap
def test_recover_through_address_0_spares_a_neighbour_and_leaves_no_module_soft(bench, overlap):
    line, link = bench
    tear(line.units[0], link)
    line.units.append(make_unit(1, 5))
    line.overlap, writes = overlap, line.units[0].stored_writes
    with pytest.raises(InclinometerError, match="address 0"):
        Isu(link).recover()
    assert [(unit.stored_writes, unit.state) for unit in line.units] == [(writes, "hard"), (0, "normal")]
    assert "undone" in Isu(link, 3).recover()


@each_change
@pytest.mark.parametrize("overlap", [Overlap.COLLIDE, Overlap.IN_TURN])
@pytest.mark.parametrize("address", [0, 3])
def test_two_modules_at_one_address_get_no_write(bench, change, overlap, address):
    line, link = bench
    line.units[:], line.overlap = [make_unit(seed, address) for seed in (0, 1)], overlap
    with pytest.raises(InclinometerError, match=f"address {address}"):
        CHANGES[change].make(Isu(link, address))
    assert [unit.stored_writes for unit in line.units] == [0, 0]


def test_the_error_names_both_modules(bench):
    line, link = bench
    line.units.append(make_unit(1))
    line.overlap = Overlap.IN_TURN
    with pytest.raises(TwinError, match=" and ".join(sorted(map(serial_number, line.units)))):
        Isu(link, 3).identify()


def test_a_line_too_noisy_to_show_that_a_module_is_alone_gets_readings_but_no_write(bench):
    line, link = bench
    line.faults.noise, module = 10, Isu(link)
    module.counts.attempt(module.identify, 10)
    with pytest.raises(BadReplyError, match="too noisy"):
        module.set_zero()
    assert line.units[0].stored_writes == 0


def test_no_byte_of_a_roll_call_can_be_the_header_of_a_write(bench):
    sent = []
    bench[1].trace = lambda direction, data: sent.extend(bytes.fromhex(data) if direction == "tx" else b"")
    assert neighbours.addresses_in_use(bench[1], neighbours.ADDRESSES) == {3}
    assert {byte & 0xF for byte in sent}.isdisjoint({0x6, 0xA, 0xC})


def test_a_party_line_refuses_address_0_and_one_in_use(bench):
    line, link = bench
    line.units.append(make_unit(seed=1, address=13))
    for call in (
        lambda: Isu(link, 0, alone=False).set_auto_shutoff(True),
        lambda: Isu(link, 3).set_address(13),
        lambda: Isu(link, 3).set_address(0),
    ):
        with pytest.raises(InvalidValueError):
            call()
    assert [unit.stored_writes for unit in line.units] == [0, 0]


@pytest.mark.parametrize(("neighbour", "target"), [(7, 4), (11, 4), (5, 4), (1, 2)])
def test_a_move_that_a_power_cut_could_strand_on_a_neighbour_is_refused(bench, neighbour, target):
    line, link = bench
    line.units.append(make_unit(seed=1, address=neighbour))
    with pytest.raises(InvalidValueError, match=r"could strand the module.*connect it alone"):
        Isu(link, 3).set_address(target)


@pytest.mark.parametrize(("old", "new"), [(4, 1), (3, 0), (1, 2)])
@pytest.mark.parametrize(
    ("overlap", "place"), [(Overlap.IN_TURN, 0), (Overlap.IN_TURN, 1), (Overlap.COLLIDE, 1), (Overlap.ONE_WINS, 0)]
)
def test_a_move_by_way_of_address_0_is_refused_while_a_new_module_is_there(bench, old, new, overlap, place):
    line, link = bench
    line.units[:], line.overlap = [make_unit(0, old, ["moves_at_once"])], overlap
    line.units.insert(place, make_unit(1, 0))
    with pytest.raises(InclinometerError) as refusal:
        Isu(link, old).set_address(new)
    assert [unit.stored_writes for unit in line.units] == [0, 0]
    refusal.match(r"address 0.*connect it alone")


def test_a_new_module_that_is_drowned_out_is_spared_by_not_moving_through_address_0(bench):
    line, link = bench
    line.units[:], line.overlap = [make_unit(0, 4, ["moves_at_once"]), make_unit(1, 0)], Overlap.ONE_WINS
    with pytest.raises(InvalidValueError, match=r"through address 0.*use address 0, or choose one of 5, 6, "):
        Isu(link, 4).set_address(1)
    assert [unit.stored_writes for unit in line.units] == [0, 0]
    line.units.pop()
    Isu(link).set_address(1)
    assert (line.units[0].address, line.units[0].sound) == (1, True)


def test_a_module_that_falls_silent_during_a_move_is_not_mistaken_for_one_with_like_words(bench):
    """Real modules may well agree in the words that hold the address and the checksum."""
    line, link = bench
    mover, hidden = make_unit(0, 1), make_unit(1, 0)
    for at in (*layout.ADDRESS.span, *layout.CHECKSUM.span):
        hidden.eeprom[at] = mover.eeprom[at] & ~3 | hidden.eeprom[at] & 3
    hidden.eeprom = list(layout.CHECKSUM.put(hidden.eeprom, hidden._checksum()))
    line.units[:], line.overlap, mover.words_until_power_cut = [mover, hidden], Overlap.ONE_WINS, 0
    with pytest.raises(DeviceError, match="unfinished"):
        Isu(link, 1).set_address(2)
    assert hidden.stored_writes == 0


def test_recover_gives_no_write_to_a_new_module_that_answers_after_one_stranded_at_address_0(bench):
    line, link = bench
    line.units[:] = [mover := make_unit(0, 4)]
    mover.words_until_power_cut = 1
    with pytest.raises(DeviceError, match="unfinished"):
        Isu(link).set_address(1)
    mover.power_on()
    line.units.append(new := make_unit(1, 0))
    line.overlap = Overlap.IN_TURN
    with pytest.raises(DeviceError):
        Isu(link, 4).recover()
    assert (mover.address, mover.state, new.stored_writes) == (0, "hard", 0)


def test_the_addresses_that_a_refusal_offers_work(bench):
    line, link = bench
    line.units.append(make_unit(seed=1, address=5))
    with pytest.raises(InvalidValueError, match=r"choose one of 7, 8, 9, 10, 11, 12, 13, 14$"):
        Isu(link, 3).set_address(4)
    Isu(link, 3).set_address(7)
    assert [unit.address for unit in line.units] == [7, 5]


def test_one_invalid_function_reply_does_not_make_a_free_address_taken(bench):
    line, link = bench
    unit, hear, errors = line.units[0], line.units[0].hear, [Answer(b"\x01\xff\xff")]
    unit.hear = lambda data, now: errors.pop() if errors and data[1] == 0xD4 else hear(data, now)
    Isu(link, 3).set_address(13)
    assert (unit.address, errors) == (13, [])


def test_modules_that_differ_in_any_one_word_have_different_serial_numbers():
    image, names = tuple(make_unit().eeprom), set()
    for at in range(256):
        other = (*image[:at], image[at] ^ 4, *image[at + 1 :])
        names.add(layout.serial_number(layout.CHECKSUM.put(other, layout.CHECKSUM.get(image) + other[at] - image[at])))
    assert layout.serial_number(image) not in names


def test_scan_gives_serial_numbers_and_tells_of_damaged_modules_and_twins(bench):
    line, link = bench
    line.units += [make_unit(seed, address) for seed, address in enumerate((5, 9, 9), 1)]
    line.overlap, line.units[1].state = Overlap.IN_TURN, "hard"
    link.close()
    found = list(scan(Search({"port": link.name})))
    assert [(each.sensor["address"], each.usable) for each in found] == [(3, True), (5, True), (9, False)]
    texts = [serial_number(line.units[0]), "hard error", serial_number(line.units[3])]
    assert all(text in str(each.identity) for text, each in zip(texts, found, strict=True))


def test_scan_gives_no_serial_number_for_a_module_whose_change_is_unfinished(bench):
    """The number is worked out from the checksum, which does not fit just then."""
    line, link = bench
    tear(line.units[0], link)
    line.units[0].state = "soft"
    link.close()
    (found,) = scan(Search({"port": link.name}))
    assert (found.sensor["address"], found.identity.serial_number) == (3, "")
    assert "call recover" in str(found.identity)
