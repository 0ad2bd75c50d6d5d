# Source this, from bash or zsh, after `make setup`. Set ROS=kilted first for that distribution.

_inclinometer_env() {
    local root build
    root=$(cd "$(dirname "$1")/.." && pwd)
    build=$root/.build/${ROS_DISTRO:+system-}${ROS_DISTRO:-${ROS:-jazzy}}
    if [ ! -x "$build/venv/bin/python" ]; then
        echo "env.sh: $build is not set up: run make setup" >&2
        return 1
    fi

    # Puts $2 first in the variable named $1, and drops what an earlier sourcing put there.
    _inclinometer_prepend() {
        local rest
        rest=$(printenv "$1" | tr : '\n' | grep -vF "$root/.build/" | grep -vxF "$root" | paste -sd: -) || true
        export "$1=$2${rest:+:$rest}"
    }
    _inclinometer_prepend PATH "$build/install/bin:$build/venv/bin"
    _inclinometer_prepend AMENT_PREFIX_PATH "$build/install:$build/venv"
    _inclinometer_prepend CMAKE_PREFIX_PATH "$build/install:$build/venv"
    _inclinometer_prepend LD_LIBRARY_PATH "$build/install/lib"
    # The sources come first, so an edit needs no rebuild.
    _inclinometer_prepend PYTHONPATH "$root:$build/install/lib/$(basename "$build"/venv/lib/python3.*)/site-packages"
    # The ROS wheels restart Python to find their libraries, unless this says that it was done.
    unset _ROS_WHEELS_BOOTSTRAP_COMPLETE
    unset -f _inclinometer_prepend
}

_inclinometer_env "${BASH_SOURCE[0]:-$0}"
