from ..changes import action_verb

VERB = action_verb("save", "Store what the device would forget at a reboot.", "gemac --channel can0")
