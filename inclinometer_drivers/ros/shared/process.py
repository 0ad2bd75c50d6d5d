"""The life of a node's process: start, spin, and stop cleanly on a signal."""

import gc
import os
import signal
import sys
import threading
import traceback
from collections.abc import Callable
from typing import Any

from ...bus.process import fill_standard_streams, stop_signals
from ...core.errors import InclinometerError
from ...core.text import printable

_EXECUTOR_TIMEOUT = 0.2


def run(make_node: Callable[[], Any]) -> int:
    """`make_node` imports ROS itself, so that a signal during those slow imports is as quiet as any other."""
    # Every thread inherits the block, so a signal can never land in the middle of an exchange.
    signals = stop_signals()
    signal.pthread_sigmask(signal.SIG_BLOCK, signals)
    fill_standard_streams()
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # The messages load NumPy, which would start one a core.
    import rclpy
    from rclpy.exceptions import ParameterException
    from rclpy.executors import SingleThreadedExecutor
    from rclpy.signals import SignalHandlerOptions

    from . import startup

    try:
        startup.refuse_large_files(sys.argv)
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
        node = make_node()
    except (InclinometerError, ParameterException, RuntimeError) as error:  # The last covers rcl's, and QoS.
        print(f"error: {printable(startup.explain(error, sys.argv))}", file=sys.stderr)
        return 1
    for warning in startup.warnings(node.get_fully_qualified_name(), sys.argv):
        node.get_logger().warning(printable(warning))
    gc.freeze()  # A full collection over all that ROS has loaded would hold the bus thread up.
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    wake = node.create_guard_condition(lambda: None)  # `executor.wake` does not end `spin_once`.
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
    signal.sigwait(signals)
    stopping.set()
    wake.trigger()
    node.stop()
    thread.join(_EXECUTOR_TIMEOUT)
    if thread.is_alive():  # It is waiting out a read, and nothing can be destroyed under it.
        os._exit(0)
    node.destroy_node()
    rclpy.shutdown()
    return int(crashed.is_set())
