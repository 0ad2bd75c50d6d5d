"""Makes sure that one adapter answers at an address. Two would mix their counts, which have no checksum."""

from ...core.errors import BadReplyError, DeviceError, NoReplyError, TwinError
from .adapter import Ad5
from .protocol import FactoryInfo


def identify_alone(adapter: Ad5, known_twins: list[int]) -> FactoryInfo:
    """`known_twins` keeps their serial numbers from one call to the next, since finding those takes seconds."""
    try:
        info = adapter.require_ad5(1)
    except BadReplyError:
        _name_twins(adapter, known_twins)
        raise
    if adapter.bus.busy_line and adapter.fail_serial_number(info.serial_number):
        _name_twins(adapter, known_twins)
    try:
        adapter.get_address(info.serial_number)
    except NoReplyError:
        adapter.read_mode()  # Raises if it has simply gone.
        # Two replies that overlap can pass the checksum, with a serial number that neither adapter has.
        raise DeviceError(
            f"several adapters answer address {adapter.address}: give each its own, with assign_address"
        ) from None
    return info


def _name_twins(adapter: Ad5, numbers: list[int]) -> None:
    """Only the busy line can tell the serial numbers of adapters that answer at once."""
    if adapter.bus.busy_line and adapter.fail_serial_number(adapter.info.serial_number if adapter.info else 0):
        if len(numbers) < 2 or not all(map(adapter.check_serial_number, numbers)):
            numbers[:] = adapter.find_serial_numbers()
        if len(numbers) > 1:
            raise TwinError(f"address {adapter.address}", *numbers)
