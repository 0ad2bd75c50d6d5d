import contextlib
import os
import resource

from inclinometer_drivers.links.waiting import SELECT_LIMIT


@contextlib.contextmanager
def many_open_files():
    """Every descriptor that is opened meanwhile has a number that `select` refuses."""
    with contextlib.ExitStack() as stack:
        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, 2 * SELECT_LIMIT), hard))
        stack.callback(resource.setrlimit, resource.RLIMIT_NOFILE, (soft, hard))
        descriptor = 0
        while descriptor < SELECT_LIMIT:
            descriptor = os.open(os.devnull, os.O_RDONLY)
            stack.callback(os.close, descriptor)
        yield
