from ..changes import action_verb

VERB = action_verb(
    "recover", "Finish or undo an EEPROM change that was interrupted.", "isu --port /dev/ttyUSB0", attach=False
)
