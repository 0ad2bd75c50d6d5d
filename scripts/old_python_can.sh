#!/usr/bin/env bash
# Puts the python-can of Ubuntu 22.04 and that of 24.04 beside the venv, for test/links/test_old_python_can.py.
# Source scripts/env.sh first, as `make test` does.
set -euo pipefail

folder=$(python -c 'import pathlib, sys; print(pathlib.Path(sys.prefix).parent / "python-can")')

# $1 is the version, and the rest is what it imports beyond the venv's own packages.
install() {
    local target=$folder/$1
    [[ ! -d $target ]] || return 0
    rm -rf "$target.part"
    env -u PYTHONPATH python -m pip install --quiet --disable-pip-version-check --no-compile --no-deps \
        --target "$target.part" "python-can==$1" "${@:2}"
    rm -rf "$target.part/test"  # Version 3 ships its tests under the name of ours.
    mv "$target.part" "$target"
}

install 3.3.2 aenum==3.1.17 setuptools==75.8.0  # For pkg_resources.
install 4.3.1
