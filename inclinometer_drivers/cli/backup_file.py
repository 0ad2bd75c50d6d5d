"""The YAML file of `backup` and `restore`."""

import dataclasses
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from ..core.errors import InvalidValueError
from ..core.options import Values
from ..core.readings import Identity
from ..families.family import Family
from ..links import plain_yaml

VERSION = 1
LARGEST_KIB = 64

_KEYS = ("family", "device", "settings", "version")


class Backup(NamedTuple):
    #: The unit that it was made of, as far as the file says.
    identity: Identity
    settings: Values


def to_text(family: Family, identity: Identity, settings: Values) -> str:
    known = {name: value for name, value in settings.items() if value is not None}
    # The version comes last, so that a file that was cut short is refused.
    record = dict(zip(_KEYS, (family.name, dataclasses.asdict(identity), known, VERSION), strict=True))
    return f"# Put these settings back with `inclinometer restore {family.name}`.\n" + yaml.safe_dump(
        record, sort_keys=False
    )


def load(path: Path, family: Family) -> Backup:
    """Each of its settings is checked."""
    try:
        record = plain_yaml.read(path, LARGEST_KIB, starts_with=_KEYS)
        settings = _settings(record, family)
    except InvalidValueError as error:
        raise InvalidValueError(f"{path}: {error}") from error
    device = record["device"] if isinstance(record.get("device"), dict) else {}
    return Backup(Identity(*(str(device.get(name, ""))[:80] for name in ("model", "serial_number"))), settings)


def _settings(record: Any, family: Family) -> Values:
    for key in ("family", "settings", "version"):
        if not isinstance(record, dict) or not record.get(key):
            raise InvalidValueError(f"it has no {key}: it is cut short, or is not a backup")
    if unknown := [key[:60] for key in record if key not in _KEYS]:
        raise InvalidValueError(f"{unknown[0]!r} is not part of a backup: if it is a setting, indent it under settings")
    if record["version"] != str(VERSION):
        raise InvalidValueError(f"its version is {str(record['version'])[:20]!r}, not {VERSION}: use a later release")
    if str(record["family"]).lower() != family.name:
        raise InvalidValueError(f"it is a backup of family {str(record['family'])[:20]!r}, not {family.name}")
    if not isinstance(record["settings"], dict):
        raise InvalidValueError("settings must be lines of `name: value`")
    return family.device.parse_settings(record["settings"])
