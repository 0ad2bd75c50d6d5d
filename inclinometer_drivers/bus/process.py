"""What a process that holds a port must mind, whether it is a node or the command."""

import os
import signal


def stop_signals() -> set[signal.Signals]:
    """The signals on which to stop cleanly."""
    if signal.getsignal(signal.SIGHUP) == signal.SIG_IGN:  # As under nohup.
        return {signal.SIGINT, signal.SIGTERM}
    return {signal.SIGINT, signal.SIGTERM, signal.SIGHUP}


def fill_standard_streams() -> None:
    """Put /dev/null in the place of a closed stdin, stdout or stderr.

    Otherwise the port could be opened under that number, and the log would be written to the sensor.
    """
    while (descriptor := os.open(os.devnull, os.O_RDWR)) <= 2:
        os.set_inheritable(descriptor, True)
    os.close(descriptor)
