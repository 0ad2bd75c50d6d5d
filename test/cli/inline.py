"""The command within the test's own process, where it can run on the test's clock."""

import contextlib
import io
from types import SimpleNamespace

from inclinometer_drivers.cli.main import make_parser
from test.support.processes import as_flags


def command(*words, **options):
    """What it has printed, as `out` and `err`. An error is raised, not printed."""
    words = [*map(str, words), *as_flags(options)]
    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.redirect_stderr(io.StringIO()) as err:
        arguments = make_parser(words).parse_args(words)
        arguments.run(arguments)
    return SimpleNamespace(out=out.getvalue(), err=err.getvalue())


def output_of(*words, **options):
    """The stdout of a command that has nothing to warn of."""
    done = command(*words, **options)
    assert done.err == ""
    return done.out
