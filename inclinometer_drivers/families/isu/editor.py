"""Changes the ISU's EEPROM so that no interruption can ruin it: copy, journal, write, read back, prove."""

import contextlib
import time
from collections.abc import Callable, Iterator

from ...core.errors import BadReplyError, DeviceError
from . import journal, layout, measuring, neighbours, protocol
from .commands import Commands
from .journal import Records
from .layout import ADDRESS, CHECKSUM, FIELDS, NULL_POSITION, WORDS, Image
from .measuring import Measurement
from .protocol import ANY_MODULE, COMMAND_TIMEOUT, HardStateError
from .writer import Writer, unfinished_on_failure

#: Enough of an EEPROM to pass over the journals of other modules.
_FIRST_WORDS = 8
_QUARTER_TURN = protocol.encode_degrees(90)


class Editor:
    def __init__(self, module: Commands, records: Records) -> None:
        self._module, self._records = module, records
        self._shown_alone = False
        self._has_waited = False

    def change(self, field_name: str, value: int) -> None:
        with self._one_module() as old:
            self._apply(field_name, old, layout.changed(old, FIELDS[field_name], value))

    def set_null(self, degrees: float) -> None:
        with self._one_module() as old:
            before = measuring.measure(self._module)
            self._move_null(old, before, before.degrees + _null_of(old) - degrees)

    def set_angle(self, degrees: float) -> None:
        with self._one_module() as old:
            self._move_null(old, measuring.measure(self._module), degrees)

    def reset_null(self) -> None:
        with self._one_module() as old:
            before = measuring.measure(self._module)
            if before.degrees != 0:
                self._apply("null_position", old, None, lambda _: measuring.check_result(self._module, before, 0.0))

    def wait_out_last_host(self) -> None:
        """A host that died during a change may have left the module waiting for the end of a write."""
        if not self._has_waited and self._records.open_journals():
            time.sleep(COMMAND_TIMEOUT + self._module.link.latency)
        self._has_waited = True

    def refuse_unfinished(self) -> None:
        """Raise if the module has a journal. Its checksum may fit by chance, so it can seem healthy."""
        module, journals = self._module, self._records.open_journals()
        if not journals:
            return
        first_words = module.read_eeprom(0, _FIRST_WORDS)
        if not any(entry.matches(first_words) for entry in journals):
            return
        image = module.read_eeprom(0, WORDS)
        for entry in journals:
            if image == entry.old:  # It was cut short before its first write, or after it had been undone.
                self._records.close(entry)
            elif entry.matches(image):
                raise DeviceError(f"a change of {entry.field_name} is unfinished (see {entry.path}): call recover")

    @contextlib.contextmanager
    def _one_module(self) -> Iterator[Image]:
        """Makes sure that a write will reach one healthy module only, and gives its EEPROM."""
        module, asked = self._module, self._module.address
        module.refuse_shared_address()
        self.wait_out_last_host()
        module.read_angle()
        if module.soft:
            raise DeviceError("the module is in its soft error state: call recover or reset first")
        self.refuse_unfinished()
        neighbours.refuse_twin(module)
        self._shown_alone = asked == ANY_MODULE
        try:
            if asked == ANY_MODULE:
                neighbours.refuse_other_modules(module, before_writing=True)
                # A module that hides at address 0 answers no roll call, but it takes nothing sent to another address.
                module.address = ADDRESS.decode(module.read_eeprom(ADDRESS.span.start, len(ADDRESS.span)))
            yield module.read_eeprom(0, WORDS)
        finally:
            if asked == ANY_MODULE:
                module.address = asked

    def _move_null(self, old: Image, before: Measurement, angle: float) -> None:
        null = protocol.encode_degrees(before.degrees + _null_of(old) - angle)
        new = layout.changed(old, NULL_POSITION, null)

        def check(writer: Writer) -> None:
            margin = measuring.check_result(self._module, before, angle, measuring.OTHER_SIGN)
            if measuring.could_hide_the_sign(margin, angle - before.degrees):
                trial = layout.changed(old, NULL_POSITION, (null + _QUARTER_TURN) % 0x10000)
                measuring.check_sign(self._module, lambda: writer.store_and_prove(trial))
                writer.store_and_prove(new)

        self._apply("null_position", old, new, check)

    def _apply(
        self, field_name: str, old: Image, new: Image | None, check: Callable[[Writer], object] = lambda _: None
    ) -> None:
        """With no `new`, the module takes its present position as the null position."""
        module = self._module
        if new == old:
            return
        self._secure(field_name, old)
        entry = journal.write(self._records.folder, module.link.name, field_name, old, new)
        writer = Writer(module, entry, entry.addresses, shown_alone=self._shown_alone)
        failure = None
        with unfinished_on_failure(module):
            try:
                if new is None:
                    writer.reset_null()
                    writer.prove()
                else:
                    writer.store_and_prove(new)
                check(writer)
            except DeviceError as error:
                failure = error
                writer.undo()
        self._records.close(entry)
        if failure:
            cause = "it woke in the hard error state" if isinstance(failure, HardStateError) else failure
            raise DeviceError(f"the module did not take the change ({cause}); its old words are back") from failure

    def _secure(self, field_name: str, image: Image) -> None:
        """Read again whatever will be written or kept for good: one damaged reply in 256 passes its checksum."""
        has_copy = self._records.find_copy(image)
        for span in (FIELDS[field_name].span, CHECKSUM.span) if has_copy else (range(WORDS),):
            if self._module.read_eeprom(span.start, len(span)) != image[span.start : span.stop]:
                raise BadReplyError(
                    "the EEPROM read differently twice, so nothing was written: "
                    f"check the cable, and that only one module answers address {self._module.address}"
                )
        if not has_copy:
            self._records.keep_copy(image)


def _null_of(image: Image) -> float:
    return protocol.decode_degrees(NULL_POSITION.get(image))
