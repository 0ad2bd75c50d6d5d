"""The one place where a link waits for a descriptor."""

import select

#: `select` refuses a descriptor from this number up, which a process with many open files soon has.
SELECT_LIMIT = 1024


def wait_until_ready(descriptors: list[int], timeout: float, writing: bool = False) -> list[int]:
    """The descriptors that can be read, or else written, as soon as there is one. Empty after `timeout` seconds."""
    if timeout < 0:
        timeout = 0.0
    try:
        # `select` comes first because it times in microseconds, where `poll` rounds up to milliseconds.
        if writing:
            return select.select([], descriptors, [], timeout)[1]
        return select.select(descriptors, [], [], timeout)[0]
    except ValueError:
        poller = select.poll()
        for descriptor in descriptors:
            poller.register(descriptor, select.POLLOUT if writing else select.POLLIN)
        return [descriptor for descriptor, _ in poller.poll(timeout * 1000)]
