"""The python-can of Ubuntu 22.04 and that of 24.04, which `make test` puts beside the venv."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from inclinometer_drivers import families
from test.support.processes import inclinometer

ROOT = Path(__file__).parents[2]


def python(*words):
    done = subprocess.run([sys.executable, *words], capture_output=True, text=True, cwd=ROOT)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def put_first_on_the_path(monkeypatch, folder):
    monkeypatch.setenv("PYTHONPATH", str(folder), prepend=os.pathsep)


@pytest.fixture(params=["3.3.2", "4.3.1"])
def version(request, monkeypatch):
    folder = Path(sys.prefix).parent / "python-can" / request.param
    if not folder.is_dir():
        pytest.skip(f"python-can {request.param} is not installed: run make old-python-can")
    put_first_on_the_path(monkeypatch, folder)
    return request.param


def test_the_interfaces_and_a_simulated_sensor_work(version):
    script = (
        f"import can, pytest; assert can.__version__ == '{version}'; "
        "raise SystemExit(pytest.main(['-p', 'no:cacheprovider', 'test/links/test_python_can.py']))"
    )
    assert " passed" in python("-c", script)
    assert "100001" in inclinometer("info", "gemac", "--simulate")


def test_no_family_loads_python_can_until_it_is_used():
    modules = ["cli.main", *(f"families.{name}.{part}" for name in families.NAMES for part in ("family", "simulator"))]
    imports = "".join(f"import inclinometer_drivers.{module}; " for module in modules)
    assert python("-c", f"{imports}import sys; print('can' in sys.modules)") == "False\n"


def test_without_python_can_serial_families_work_and_can_ones_name_the_cure(monkeypatch, tmp_path):
    (tmp_path / "can.py").write_text("raise ImportError('No module named can')")
    put_first_on_the_path(monkeypatch, tmp_path)
    assert "200001" in inclinometer("info", "mi", "--simulate")
    assert "apt install python3-can" in inclinometer("info", "gemac", channel="nocan7", fails=True)
