#!/usr/bin/env bash
# Makes .build/<distribution>: a venv with the dependencies, and the built package.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."

fail() { echo "setup: $*" >&2; exit 1; }

python=${PYTHON:-python3}
command -v "$python" >/dev/null || fail "$python is missing: install Python 3.10 or later"
"$python" -c 'import sys; sys.exit(sys.version_info < (3, 10))' || fail "$python is too old: install Python 3.10 or later"

requirements=(requirements/dev.txt)
venv_options=()
with_ros=yes
if [[ -n ${ROS_DISTRO:-} ]]; then
    name=system-$ROS_DISTRO
    venv_options=(--system-site-packages)
else
    name=${ROS:-jazzy}
    [[ $name == jazzy || $name == kilted ]] || fail "ROS must be jazzy or kilted, not $name"
    if [[ $(uname -m) == x86_64 ]]; then
        "$python" -c 'import sys; sys.exit(sys.version_info >= (3, 14))' ||
            fail "the ROS wheels need Python 3.10 to 3.13: name one, as in PYTHON=python3.12 make setup"
        requirements+=("requirements/$name.txt")
    else
        with_ros=no
        echo "setup: leaving ROS out, as PyPI has no ROS wheels for $(uname -m). Source a ROS installation to get it." >&2
    fi
fi

build=$PWD/.build/$name
mkdir -p "$build"
touch .build/COLCON_IGNORE
wanted=$({ echo "$build"; cat "${requirements[@]}"; } | cksum)
if [[ -n ${PYTHON:-} && $("$python" --version) != $("$build/venv/bin/python" --version 2>/dev/null) ]]; then
    rm -f "$build/venv/installed" "$build/built"  # Another Python was asked for than the one that is set up.
fi
if [[ ! -x $build/venv/bin/python || $(cat "$build/venv/installed" 2>/dev/null) != "$wanted" ]]; then
    echo "Installing the dependencies into .build/$name, once (about a minute)..." >&2
    "$python" -m venv --clear "${venv_options[@]}" "$build/venv" || fail "venv is missing: install python3-venv"
    env -u PYTHONPATH "$build/venv/bin/python" -m pip install --disable-pip-version-check --no-compile \
        "${requirements[@]/#/--requirement=}" 2>&1 | tee "$build/pip.log" |
        { grep --line-buffered -oP '^(Collecting \K[\w.-]+|Installing collected packages)' || true; } |
        awk '{ if (NR % 20 == 0 || /^Installing/) { print "  " NR ": " $0; fflush() } }' >&2 ||
        fail "pip failed: $(tail -n 3 "$build/pip.log"); see .build/$name/pip.log"
    if [[ $with_ros == no ]]; then
        sed 's/@module@/cli.main/; s/@arguments@//' scripts/executable.in >"$build/venv/bin/inclinometer"
        chmod +x "$build/venv/bin/inclinometer"
    fi
    echo "$wanted" >"$build/venv/installed"
fi

if [[ $with_ros == yes ]]; then
    source scripts/env.sh
    python -m inclinometer_drivers.ros.build "$build"
fi
