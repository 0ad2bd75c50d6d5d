"""The life of a node's process: start, spin, and stop cleanly on a signal."""

import gc
import os
import signal
import sys
import threading
import traceback
from collections.abc import Callable
from typing import Any

from ...core.errors import InclinometerError
from ...core.text import printable

_EXECUTOR_TIMEOUT = 0.2
#: For the errors of rcl, which gives none.
_CURES = {
    "Error opening YAML": "check the file's path",
    "params file": "save it as UTF-8, and indent with spaces",
    "UnknownROSArgs": "ROS does not know this argument: give a parameter as -p name:=value",
}


def _stop_signals() -> set[signal.Signals]:
    if signal.getsignal(signal.SIGHUP) == signal.SIG_IGN:  # As under nohup.
        return {signal.SIGINT, signal.SIGTERM}
    return {signal.SIGINT, signal.SIGTERM, signal.SIGHUP}


def run(make_node: Callable[[], Any]) -> int:
    """`make_node` imports ROS itself, so that a signal during those slow imports is as quiet as any other."""
    # Every thread inherits the block, so a signal can never land in the middle of an exchange.
    stop_signals = _stop_signals()
    signal.pthread_sigmask(signal.SIG_BLOCK, stop_signals)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # The messages load NumPy, which would start one a core.
    import rclpy
    from rclpy.exceptions import ParameterException
    from rclpy.executors import SingleThreadedExecutor
    from rclpy.signals import SignalHandlerOptions

    try:
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
        node = make_node()
    except (InclinometerError, ParameterException, RuntimeError) as error:  # The last covers rcl's, and QoS.
        text = " ".join(str(error).split())
        cure = next((f"; {cure}" for sign, cure in _CURES.items() if sign in f"{type(error).__name__} {text}"), "")
        print(f"error: {printable(text)}{cure}", file=sys.stderr)
        return 1
    gc.freeze()  # A full collection over all that ROS has loaded would hold the bus thread up.
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    stopping, crashed = threading.Event(), threading.Event()

    def spin() -> None:
        try:
            while not stopping.is_set():
                executor.spin_once()
        except Exception:  # noqa: BLE001 - the main thread must still release the port
            traceback.print_exc()
            crashed.set()
            os.kill(os.getpid(), signal.SIGTERM)

    thread = threading.Thread(target=spin, name="executor", daemon=True)
    thread.start()
    signal.sigwait(stop_signals)
    stopping.set()
    executor.wake()
    node.stop()
    thread.join(_EXECUTOR_TIMEOUT)
    if thread.is_alive():  # It is waiting out a read, and nothing can be destroyed under it.
        os._exit(0)
    node.destroy_node()
    rclpy.shutdown()
    return int(crashed.is_set())
