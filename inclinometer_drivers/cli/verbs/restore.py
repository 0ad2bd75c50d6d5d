from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from ...bus.sensor import Sensor
from ...core.readings import Identity
from ...core.text import printable
from ...families.family import Family
from .. import backup_file
from ..backup_file import Backup
from ..changes import add_save, write_settings
from ..connection import one_sensor
from ..output import emit
from ..verb import Verb, add_connection, add_format


def _add_arguments(parser: ArgumentParser, family: Family) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help=f"A backup, of at most {backup_file.LARGEST_KIB} KiB.")
    parser.add_argument("--dry-run", action="store_true", help="Only show the differences.")
    add_save(parser, family)
    add_connection(parser, family)
    add_format(parser)


def _run(arguments: Namespace) -> None:
    backup, arguments.only_looks = backup_file.load(arguments.file, arguments.family), arguments.dry_run
    with one_sensor(arguments) as (driver, sensor):
        if warning := _warning(backup, sensor):
            emit(arguments, printable(f"warning: {warning}"), {"warning": warning})
        write_settings(arguments, driver, sensor, backup.settings, dry_run=arguments.dry_run)


def _warning(backup: Backup, sensor: Sensor[Any]) -> str:
    """Empty for the unit that the backup was made of."""
    source, target = backup.identity, sensor.identity or Identity("")
    zero = [setting.name for setting in sensor.settings.zero if setting.name in backup.settings]
    if source.serial_number and target.serial_number:
        if source.serial_number.casefold() == target.serial_number.casefold():
            return ""
        units = f"this backup is of {source}, and the sensor is {target}"
    elif set(zero) & set(sensor.settings.differences(sensor.settings.held, backup.settings)):
        units = f"no serial number shows that this backup, of {str(source) or 'some unit'}, is of the sensor, {target}"
    else:
        return ""
    return units + f"; a zero belongs to one mounting, so check {' and '.join(zero)}, or zero it again" * bool(zero)


VERB = Verb(
    "restore",
    "Show how a backup differs from a sensor, and write the differences.",
    lambda family: f"boom.yaml {family.example} --dry-run",
    _run,
    _add_arguments,
)
