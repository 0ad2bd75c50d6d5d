"""Changes the ISU's EEPROM so that no interruption can ruin it: journal, write, read back, prove."""

import contextlib
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path

from ...core.errors import CommunicationError, DeviceError, InclinometerError, LinkError
from . import journal, layout
from .commands import Commands
from .journal import Journal
from .layout import ADDRESS, CHECKSUM, FIELDS, WORDS, Field, Image
from .protocol import ANY_MODULE, HardStateError


class Editor:
    def __init__(self, module: Commands, folder: Path | None) -> None:
        self._module, self._given_folder = module, folder

    def change(self, field_name: str, value: int | None) -> None:
        """Set a field. None lets the module take its present position as the null position."""
        module = self._module
        module.refuse_shared_address()
        module.read_angle()
        if module.soft:
            raise DeviceError("the module is in its soft error state: call recover or reset first")
        old = module.read_eeprom(0, WORDS)
        self._refuse_unfinished(old)
        new = None if value is None else layout.changed(old, FIELDS[field_name], value)
        if new == old:
            return
        entry = journal.write(self._folder, module.link.name, field_name, old, new)
        addresses = [ANY_MODULE] if module.address == ANY_MODULE else entry.addresses[:2]
        with self._unfinished_on_failure():
            try:
                if new is None:
                    self._reset_null(entry)
                else:
                    self._store(entry.field, new, addresses)
                self._prove(addresses[::-1])
            except DeviceError as error:
                self._store(entry.field, old, addresses)
                self._prove(addresses)
                failure = error
            else:
                entry.remove()
                return
        entry.remove()
        cause = "it woke in the hard error state" if isinstance(failure, HardStateError) else failure
        raise DeviceError(f"the module did not take the change ({cause}); its old words are back") from failure

    def recover(self, neighbours: Collection[int]) -> str:
        """Keep a change that is whole and undo one that is not, if a journal matches the module."""
        module, asked = self._module, self._module.address
        module.refuse_shared_address()
        journals, problems = journal.read_all(self._folder)
        journals.sort(key=lambda entry: entry.port != module.link.name)
        moves = [entry for entry in journals if asked and entry.field is ADDRESS and asked in entry.addresses[:2]]
        others = {*neighbours, *([] if module.alone else [ANY_MODULE])} - {asked}
        failure: InclinometerError | None = None
        for address in dict.fromkeys([asked, *(a for entry in moves for a in entry.addresses if a not in others)]):
            module.address = address
            try:
                if result := self._recover_here(journals if address == asked else moves, asked):
                    return result
            except (CommunicationError, HardStateError) as error:
                failure = error if address == asked else failure
            finally:
                module.soft = None
            module.address = asked
            if not isinstance(failure, CommunicationError):
                break
        nothing = "; ".join([f"no journal in {self._folder} matches this module, so nothing was written", *problems])
        if isinstance(failure, HardStateError):
            raise DeviceError(f"{nothing}. It is in the hard error state: bring its journal here, or have it repaired")
        if failure:
            raise DeviceError(f"{failure}. Connect it alone, and recover it at address 0") if moves else failure
        return f"{nothing}. The module is healthy"

    @property
    def _folder(self) -> Path:
        return self._given_folder or journal.default_folder()

    def _recover_here(self, journals: list[Journal], asked: int) -> str:
        module, here = self._module, self._module.address
        image = self._read([here], 0, WORDS)
        matching = [entry for entry in journals if entry.matches(image)]
        # Ports get renamed, so another port's journal counts too, but never against a module that is healthy.
        if matching and matching[0].port != module.link.name and self._is_healthy(here):
            matching = [entry for entry in matching if here != asked and entry.is_whole(image)]
        if not matching:
            if here == asked or module.soft:
                self._prove([here])  # Left soft, a damaged module would pass a frozen angle off as good.
            return ""
        entry = matching[0]
        if image == entry.new and self._is_healthy(here):
            outcome = "finished"
        else:
            outcome = "undone"
            addresses = [ANY_MODULE] if asked == ANY_MODULE else [here, entry.addresses[0]]
            with self._unfinished_on_failure():
                self._store(entry.field, entry.old, addresses)
                self._prove(addresses[::-1])
        entry.remove()
        return f"the change of {entry.field_name} was {outcome}; the module is healthy, at address {module.address}"

    def _is_healthy(self, here: int) -> bool:
        try:
            stored = ADDRESS.decode(self._read([here], ADDRESS.span.start, 2))
            self._prove([stored, here] if here else [here])
        except HardStateError:
            return False
        return True

    def _reset_null(self, entry: Journal) -> None:
        module = self._module
        try:
            module.reset_null()
        except CommunicationError:
            span = entry.field.span
            if self._read([module.address], span.start, len(span)) == entry.old[span.start : span.stop]:
                raise DeviceError("Reset Null got no reply, and changed nothing") from None

    def _store(self, field: Field, image: Image, addresses: Sequence[int]) -> None:
        for span in (field.span, CHECKSUM.span):
            wanted = image[span.start : span.stop]
            for writes_left in (2, 1, 0):
                held = self._read(addresses, span.start, len(span))
                if held == wanted:
                    break
                whole = layout.unerased(held, wanted)
                if not writes_left or not layout.differs_only_in(field, whole, wanted, span.start):
                    raise DeviceError(f"the EEPROM words from {span.start:02X}H do not read back as written")
                # Whatever became of the acknowledgement, the next read tells.
                with contextlib.suppress(CommunicationError, HardStateError):
                    self._module.write_eeprom(span.start, wanted, unlock=True)

    def _read(self, addresses: Sequence[int], start: int, count: int) -> Image:
        """Read, although the module may change its address or enter the hard error state at any step."""
        module, before = self._module, self._module.address
        for module.address in dict.fromkeys([before, *addresses]):
            try:
                with contextlib.suppress(HardStateError):
                    return module.read_eeprom(start, count)
                module.go_soft()
                return module.read_eeprom(start, count)
            except CommunicationError as error:
                failure = error
        module.address = before
        raise failure

    def _prove(self, addresses: Sequence[int]) -> None:
        """Reset, and raise HardStateError unless the module then measures."""
        module = self._module
        try:
            module.send_reset()
        except CommunicationError:  # If only the reply was lost, it may have woken at another address.
            self._read(addresses, 0, 1)
            module.send_reset()
        module.await_boot(addresses)
        module.wait_until_fresh()
        module.read_angle()

    def _refuse_unfinished(self, image: Image) -> None:
        for entry in journal.read_all(self._folder)[0]:
            if entry.port == self._module.link.name and entry.matches(image):
                if not entry.is_whole(image):
                    raise DeviceError(f"an earlier change of {entry.field_name} is unfinished: call recover first")
                entry.remove()

    @contextlib.contextmanager
    def _unfinished_on_failure(self) -> Iterator[None]:
        try:
            yield
        except InclinometerError as error:
            self._module.soft = self._module.soft or None  # Only a reset can tell whether it is sound now.
            kind = LinkError if isinstance(error, LinkError) else DeviceError
            raise kind(f"the EEPROM change is unfinished ({error}): call recover") from error
