import time


def wait_until(condition, timeout=20.0, pause=time.sleep, explain=lambda: ""):
    """Returns the condition's first true value."""
    deadline = time.monotonic() + timeout
    while not (result := condition()):
        assert time.monotonic() < deadline, f"still not so after {timeout} s {explain()}"
        pause(0.01)
    return result
