from ..changes import action_verb

VERB = action_verb("reset", "Reboot the device.", "isu --port /dev/ttyUSB0", attach=False)
