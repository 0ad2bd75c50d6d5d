"""Writes a journal's words into the one module that they belong to, and reads them back."""

import contextlib
import struct
from collections.abc import Iterator, Sequence

from ...core.errors import CommunicationError, DeviceError, InclinometerError, LinkError
from . import layout, neighbours, protocol
from .commands import Commands
from .journal import Journal
from .layout import ADDRESS, AUTO_SHUTOFF, CHECKSUM, NULL_POSITION, WORDS, Image
from .protocol import ANY_MODULE, Function, HardStateError

_WRITES_ALLOWED = 2


class Writer:
    """It looks for the module at `addresses`. With `shown_alone`, address 0 is known to reach no other."""

    def __init__(self, module: Commands, entry: Journal, addresses: Sequence[int], *, shown_alone: bool) -> None:
        self._module, self._entry, self._addresses, self._shown_alone = module, entry, addresses, shown_alone
        self._recognised_at = module.address
        span = entry.field.span
        # One word at a time, so that the addresses on the way are known.
        self._spans = [range(at, at + 1) for at in span] if entry.field is ADDRESS else [span]

    def store(self, image: Image) -> None:
        for span in (*self._spans, CHECKSUM.span):
            self._store_words(span.start, image[span.start : span.stop])

    def store_and_prove(self, image: Image) -> None:
        self.store(image)
        self.prove()

    def undo(self) -> None:
        """Put the old words back, the last first, so that an address goes back the way that it came.

        The old checksum fits only the old settings, so those go back too if another program has changed them.
        """
        for span in dict.fromkeys([*reversed(self._spans), NULL_POSITION.span, AUTO_SHUTOFF.span, CHECKSUM.span]):
            self._store_words(span.start, self._entry.old[span.start : span.stop])
        self.prove()

    def prove(self) -> None:
        prove(self._module, self._addresses)

    def reset_null(self) -> None:
        """Have the module take its present position as the null position."""
        old, field = self._entry.old, self._entry.field
        for _ in range(_WRITES_ALLOWED):
            acknowledged = False
            with contextlib.suppress(CommunicationError):
                self._module.reset_null()
                acknowledged = True
            words = list(old)
            for span in (field.span, CHECKSUM.span):
                words[span.start : span.stop] = self._read(span)
            if acknowledged or tuple(words) != old:
                break
        else:
            raise DeviceError("Reset Null got no reply, and changed nothing")
        if not layout.differs_only_in(field, old, words):
            raise DeviceError("Reset Null changed bits of the calibration")
        if acknowledged and CHECKSUM.get(words) == CHECKSUM.get(old):  # The manual does not say who updates it.
            self.store(layout.changed(old, field, field.get(words)))

    def _store_words(self, start: int, wanted: Image) -> None:
        span = range(start, start + len(wanted))
        for writes in range(_WRITES_ALLOWED + 1):
            held = self._read(span)
            if held == wanted:
                return
            if writes == _WRITES_ALLOWED:
                break
            # Other calibration bits mean either a word that a power cut tore, or another module.
            familiar = layout.differs_only_in(self._entry.field, held, wanted, start)
            if not familiar or self._module.address != self._recognised_at:
                self._refuse_another_module()
            self._write(start, wanted)
        raise DeviceError(f"the EEPROM words from {start:02X}H do not read back as written")

    def _refuse_another_module(self) -> None:
        """A few words can be the same in two modules, so this compares them all."""
        if not self._entry.matches(self._read(range(WORDS))):
            raise DeviceError(f"another module answers address {self._module.address} now")
        self._recognised_at = self._module.address

    def _write(self, start: int, words: Image) -> None:
        module = self._module
        if module.address == ANY_MODULE and not self._shown_alone:
            neighbours.refuse_other_modules(module, before_writing=True)
            self._shown_alone = True
        data = struct.pack(f">B{len(words)}H", start, *words)
        if len(words) > 1 and protocol.hides_a_write(protocol.message(module.address, Function.WRITE_EEPROM, data)[1:]):
            for at, word in enumerate(words, start):
                self._store_words(at, (word,))
            return
        # Whatever became of the acknowledgement, the next read tells.
        with contextlib.suppress(CommunicationError, HardStateError):
            module.write_eeprom(start, words, unlock=True)

    def _read(self, span: range) -> Image:
        return read_anyhow(self._module, self._addresses, span)


def read_anyhow(module: Commands, addresses: Sequence[int], span: range) -> Image:
    """Read EEPROM words, although the module may change its address or enter the hard error state at any step."""
    before = module.address
    for address in dict.fromkeys([before, *addresses]):
        module.address = address
        try:
            with contextlib.suppress(HardStateError):
                return module.read_eeprom(span.start, len(span))
            module.go_soft()
            return module.read_eeprom(span.start, len(span))
        except CommunicationError as error:
            failure = error
    module.address = before
    raise failure


def prove(module: Commands, addresses: Sequence[int]) -> None:
    """Reset, and raise HardStateError unless the module then measures. It wakes at its stored address."""
    stored = ADDRESS.decode(read_anyhow(module, addresses, ADDRESS.span))
    try:
        module.send_reset()
    except CommunicationError:  # If only the reply was lost, it has woken already.
        module.address = stored
        read_anyhow(module, addresses, ADDRESS.span)
        module.send_reset()
    module.address = stored
    module.await_boot([stored])
    module.wait_until_fresh()
    module.read_angle()


@contextlib.contextmanager
def unfinished_on_failure(module: Commands) -> Iterator[None]:
    address, module.unfinished = module.address, True
    try:
        yield
    except InclinometerError as error:
        module.address = address
        module.soft = None  # Only a reset can tell whether it is sound now.
        kind = LinkError if isinstance(error, LinkError) else DeviceError
        raise kind(f"the EEPROM change is unfinished ({error}): call recover") from error
    module.unfinished = False
