"""The earlier names of what `shared_line.py` has."""

from .sensor import D
from .shared_line import SharedLineDriver


class WaryDriver(SharedLineDriver[D]):
    deliver_warily = SharedLineDriver.deliver_checked
