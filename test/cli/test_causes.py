"""When a device answers but gives no valid angle, the command says why."""

import subprocess

from test.support.processes import COMMAND, as_flags, inclinometer
from test.support.rigs import Rig


def test_read_explains_invalid_readings_once(stack):
    rig = Rig(stack, "modbus", profile="witmotion_precision")
    flags = as_flags(rig.options | {"profile": "witmotion", "count": 3})
    done = subprocess.run([*COMMAND, "read", "modbus", *flags], capture_output=True, text=True, check=True, timeout=90)
    assert done.stdout.count("INVALID") == 3
    assert done.stderr.count("inclinometer: warning: the registers fit witmotion_precision") == 1


def test_a_scan_that_finds_nothing_usable_does_not_blame_the_wiring(stack):
    port = Rig(stack, "modbus", profile="witmotion_precision").options["port"]
    error = inclinometer("scan", "modbus", port=port, profile="witmotion", address=80, fails=True)
    assert "no usable modbus sensor answered: profile witmotion gives no valid angle" in error
