"""`inclinometer VERB FAMILY [options]`."""

import argparse
import importlib
import io
import os
import signal
import sys
from collections.abc import Sequence
from typing import NoReturn

from .. import __version__, families
from ..bus.process import fill_standard_streams, stop_signals
from ..core.errors import InclinometerError
from ..core.text import printable
from ..families.family import Family
from .action_verbs import action_verbs
from .verb import Verb

#: The families' actions come between these in the help.
_FIRST_VERBS = ("scan", "read", "watch", "info", "check", "get", "set", "zero")
_LAST_VERBS = ("backup", "restore", "decode", "sim", "demo")
_HELP = {"-h", "--help"}
_INTERRUPTED = 128 + signal.SIGINT


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"inclinometer: {printable(message)}; see `{self.prog} --help`\n")


def verbs(family_names: Sequence[str] = families.NAMES) -> list[Verb]:
    first, last = (
        [importlib.import_module(f"inclinometer_drivers.cli.verbs.{name}").VERB for name in names]
        for names in (_FIRST_VERBS, _LAST_VERBS)
    )
    return [*first, *action_verbs(map(families.load, family_names)), *last]


def _families_needed(words: Sequence[str]) -> Sequence[str]:
    """A well-formed command loads the one family that it names. Help and errors list them all."""
    named = [name for name in words[1:2] if name in families.NAMES]
    if named and not _HELP.intersection(words):
        family = families.load(named[0])
        if any(verb.name == words[0] and verb.supports and verb.supports(family) for verb in verbs(named)):
            return named
    return families.NAMES


def make_parser(words: Sequence[str]) -> argparse.ArgumentParser:
    """Only the verb among `words` gets its families and options, which keeps the start quick."""
    parser = _Parser(prog="inclinometer", description="Find, read and set up tilt sensors. Angles are in degrees.")
    parser.add_argument("--version", action="version", version=__version__)
    choices = parser.add_subparsers(required=True, metavar="VERB")
    family_names = _families_needed(words)
    for verb in verbs(family_names):
        supported = list(filter(verb.supports, map(families.load, family_names))) if verb.supports else []
        verb_parser = _add_parser(choices, verb.name, verb.summary, verb, next(iter(supported), None))
        verb_parser.set_defaults(verb=verb.name, run=verb.run, family=None, only_looks=verb.only_looks)
        if verb.name not in words[:1]:
            continue
        following = words[1] if len(words) > 1 else "--help"
        is_optional = bool(verb.example_without_family) and following.startswith("-")
        if is_optional or not supported:
            verb.add_arguments(verb_parser, None)
        if supported and (not is_optional or following in _HELP):
            family_choices = verb_parser.add_subparsers(
                required=not is_optional, metavar="[FAMILY]" if is_optional else "FAMILY"
            )
            for family in supported:
                family_parser = _add_parser(family_choices, family.name, family.title, verb, family)
                family_parser.set_defaults(family=family)
                verb.add_arguments(family_parser, family)
    return parser


def _add_parser(
    choices: "argparse._SubParsersAction[_Parser]", name: str, summary: str, verb: Verb, family: Family | None
) -> _Parser:
    examples = [f"{family.name} {verb.example(family)}" if family else verb.example(None)]
    if verb.example_without_family and name == verb.name:
        examples.insert(0, verb.example_without_family)
    return choices.add_parser(
        name,
        help=summary,
        description=verb.summary,
        epilog="example:" + "".join(f"\n  inclinometer {verb.name} {example}" for example in examples),
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )


def _prepare_output() -> None:
    fill_standard_streams()
    # Python gives None for a stream that was closed at start.
    sys.stdout = sys.stdout or os.fdopen(1, "w", closefd=False)
    sys.stderr = sys.stderr or os.fdopen(2, "w", closefd=False)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")


def _finish_output() -> None:
    """What stdout cannot take is dropped, or Python would complain of it as it exits."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def main() -> int:
    for number in stop_signals():
        signal.signal(number, signal.default_int_handler)
    _prepare_output()
    try:
        arguments = make_parser(sys.argv[1:]).parse_args()
        arguments.run(arguments)
        sys.stdout.flush()
    except KeyboardInterrupt:
        return _INTERRUPTED
    except BrokenPipeError:
        return 0  # The reader has seen enough, as `head` does.
    except (InclinometerError, OSError) as error:
        print(f"inclinometer: {printable(str(error))}", file=sys.stderr)
        return 1
    finally:
        _finish_output()
    return 0


if __name__ == "__main__":
    raise SystemExit(main())
