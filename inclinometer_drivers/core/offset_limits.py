"""How large the zero's offsets may be, in a family whose sensors have one axis or two."""

from .errors import InvalidValueError
from .options import Values


def for_axes(axes: int) -> dict[str, tuple[float, float]]:
    """The offsets that take less than their settings allow. With 0, the axes are not known yet."""
    if axes == 1:
        return {"zero_offset_y_deg": (0, 0)}
    return {"zero_offset_deg": (-90, 90)} if axes == 2 else {}


def check(values: Values, axes: int) -> None:
    if axes == 1 and values.get("zero_offset_y_deg"):
        raise InvalidValueError("zero_offset_y_deg must be 0: this sensor has one axis")
    if axes == 2 and abs(offset := values.get("zero_offset_deg", 0)) > 90:
        raise InvalidValueError(f"this sensor's zero offset must be from -90 to 90 deg, not {offset:g}")
