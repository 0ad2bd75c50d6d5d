import contextlib
import importlib.util
import platform
import subprocess
import sys

#: On x86_64 the runtime can always be had, so there its absence is a failure.
ROS_EXPECTED = platform.machine() == "x86_64" or importlib.util.find_spec("rclpy") is not None
COMMAND = [sys.executable, "-m", "inclinometer_drivers.cli.main"]


@contextlib.contextmanager
def started(command, **options):
    with subprocess.Popen([str(word) for word in command], text=True, **options) as process:
        try:
            yield process
        finally:
            process.terminate()
            try:
                process.wait(10)
            finally:
                process.kill()


def as_flags(options):
    return [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]


def inclinometer(*words, fails=False, **options):
    """The command's stdout or, if it is to fail, its one line of stderr."""
    done = subprocess.run([*COMMAND, *map(str, words), *as_flags(options)], capture_output=True, text=True, timeout=90)
    assert bool(done.returncode) == fails, done.stdout + done.stderr
    assert done.stderr.count("\n") == fails, done.stderr
    return done.stderr if fails else done.stdout
