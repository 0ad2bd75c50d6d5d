"""The parameter file that `scan --format yaml` prints."""

import json

import yaml

from ..core.text import printable
from ..families.discovery import Hit
from .verb import flags_for


def to_text(hits: list[Hit]) -> str:
    """A node has one family and one bus, so a sensor of another family or bus than the first gets only a comment."""
    family, bus = hits[0].family, hits[0].found.bus
    ours = [hit.found for hit in hits if hit.family is family and hit.found.bus == bus]
    lines = [f"# Start it with: ros2 launch inclinometer_drivers {family.name}.launch.py params_file:=FILE"]
    for hit in hits:
        if hit.found in ours:
            lines.append(f"# {describe(hit, flags_for(family, hit.found.sensor))}")
        else:
            flags = flags_for(hit.family, hit.found.bus | hit.found.sensor)
            lines.append(f"# Not in this file, since it needs another node: {describe(hit, flags)}")
    if len(ours) == 1:
        parameters, prefixes = bus | ours[0].sensor, [""]
    else:
        sensors = {f"sensor_{found.sensor[family.addressing[0]]}": found.sensor for found in ours}
        parameters, prefixes = bus | {"sensors": list(sensors)} | sensors, [f"{name}." for name in sensors]
    lines += yaml.safe_dump({"/**": {"ros__parameters": parameters}}, sort_keys=False).splitlines()
    pins = [
        f"    # {prefix}serial_number: {json.dumps(found.identity.serial_number)}"
        for prefix, found in zip(prefixes, ours, strict=True)
        if found.identity.serial_number
    ]
    if pins:
        lines += ["    # To make the node refuse any other unit, take the # away here:", *pins]
    return "\n".join(lines) + "\n"


def describe(hit: Hit, flags: str) -> str:
    return printable(f"{hit.found.identity}  {flags}" + (f"  # {hit.found.note}" if hit.found.note else ""))
