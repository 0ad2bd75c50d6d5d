from ..changes import action_verb

VERB = action_verb("restore_defaults", "Go back to the factory's settings.", "gemac --channel can0")
