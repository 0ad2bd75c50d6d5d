"""Finishes or undoes an EEPROM change that was interrupted, in this process or in another."""

import contextlib
import os
import time
from collections.abc import Collection

from ...core.errors import CommunicationError, DeviceError, InclinometerError
from . import journal, neighbours
from .commands import Commands
from .journal import Journal, JournalError, Records
from .layout import ADDRESS, NULL_POSITION, WORDS, Image
from .protocol import ANY_MODULE, COMMAND_TIMEOUT, HardStateError
from .writer import Writer, prove, read_anyhow, unfinished_on_failure


class Recovery:
    """`others` are addresses that are known to be other modules'."""

    def __init__(self, module: Commands, records: Records, others: Collection[int]) -> None:
        self._module, self._records, self._asked = module, records, module.address
        self._others = {*others, *([] if module.alone else [ANY_MODULE])} - {module.address}

    def run(self) -> str:
        """Says what it did. With no journal that matches the module, it writes nothing."""
        module, asked = self._module, self._asked
        module.refuse_shared_address()
        journals = self._records.open_journals()
        if journals:  # A host that died may have left the module waiting for the end of a write.
            time.sleep(COMMAND_TIMEOUT + module.link.latency)
        moves = [entry for entry in journals if asked and entry.field is ADDRESS and asked in entry.addresses[:2]]
        try:
            return self._recover_at(asked, journals) or f"{self._nothing_matches()}. The module is healthy"
        except CommunicationError as error:
            if not moves:
                raise
            failure = error
        for address in dict.fromkeys(address for entry in moves for address in entry.addresses):
            if address != asked and address not in self._others:
                with contextlib.suppress(CommunicationError, HardStateError):
                    if result := self._recover_at(address, moves):
                        return result
        raise DeviceError(f"{failure}. Connect it alone, and recover it at address 0")

    def _nothing_matches(self) -> str:
        folder = self._records.folder
        nothing = f"no journal in {folder} matches this module, so nothing was written"
        return "; ".join([nothing, *journal.read_all(folder)[1]])

    def _recover_at(self, address: int, journals: list[Journal]) -> str:
        """Returns nothing if no journal matches the module that answers there."""
        module, result = self._module, ""
        module.address, module.soft = address, None
        try:
            read_anyhow(module, [], ADDRESS.span)  # Makes a module in the hard error state readable.
            neighbours.refuse_twin(module)
            if address == ANY_MODULE:
                neighbours.refuse_other_modules(module, before_writing=bool(journals))
            image = read_anyhow(module, [], range(WORDS))
            if entry := next((entry for entry in journals if entry.matches(image)), None):
                result = self._settle(entry, image)
            elif address != self._asked:
                self._wake_if_soft()
            elif not self._is_healthy([]):
                raise DeviceError(
                    f"{self._nothing_matches()}. It is in the hard error state: "
                    "bring its journal here, or have it repaired"
                )
        except InclinometerError:
            self._wake_if_soft()
            raise
        finally:
            module.soft = None  # The next identify makes sure of its state with a reset.
            if not result or self._asked == ANY_MODULE:
                module.address = self._asked
        return result

    def _wake_if_soft(self) -> None:
        """Left soft, a damaged module would pass a frozen angle off as good."""
        if self._module.soft:
            with contextlib.suppress(InclinometerError):
                self._module.send_reset()

    def _settle(self, entry: Journal, image: Image) -> str:
        module, through_0 = self._module, self._module.address == ANY_MODULE
        if through_0:
            module.address = ADDRESS.get(image)
        addresses = [module.address, *(address for address in entry.addresses if address not in self._others)]
        with contextlib.suppress(JournalError):  # A full disk must not stand in the way of a repair.
            if not self._records.find_copy(entry.old):
                self._records.keep_copy(entry.old)
        # A null position is proved by the angles before and after, and the machine may have moved since.
        if image == entry.new and entry.field is not NULL_POSITION and self._is_healthy(addresses):
            outcome = "finished"
        else:
            outcome = "undone"
            self._refuse_leftover(entry, image, addresses)
            with unfinished_on_failure(module):
                Writer(module, entry, addresses, shown_alone=through_0).undo()
        self._records.close(entry)
        return f"the change of {entry.field_name} was {outcome}; the module is healthy, at address {module.address}"

    def _refuse_leftover(self, entry: Journal, image: Image, addresses: list[int]) -> None:
        """A journal that cannot be deleted may have outlived a change that was proved."""
        if image != entry.old and not os.access(entry.path.parent, os.W_OK) and self._is_healthy(addresses):
            raise JournalError(
                f"{entry.path} cannot be deleted, so nothing was written: make its folder writable. "
                "Then delete the file to keep the change, or call recover again to undo it"
            )

    def _is_healthy(self, addresses: list[int]) -> bool:
        try:
            prove(self._module, addresses)
        except HardStateError:
            return False
        return True
