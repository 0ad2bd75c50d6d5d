#!/usr/bin/env bash
# Runs the SocketCAN checks: on this kernel if it has vcan, else on Debian's inside QEMU.
# Source scripts/env.sh first, as `make test-socketcan` does. Arguments go to pytest.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/../.."
PATH=$PATH:/usr/sbin:/sbin

fail() { echo "test-socketcan: $*" >&2; exit 1; }

for tool in ip tc; do command -v $tool >/dev/null || fail "$tool is missing: install iproute2"; done
export ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST

# In a network namespace of their own, the checks cannot touch a real bus or meet another ROS node.
for isolate in "unshare --net --map-root-user" "unshare --net"; do
    if $isolate ip link add vcan0 type vcan 2>/dev/null; then
        echo "Running on vcan, on Linux $(uname -r)."
        export SOCKETCAN_ISOLATED=1
        exec $isolate sh -c 'ip link set lo up && exec python -m pytest -c test/socketcan/pytest.ini "$@"' sh \
            test/socketcan "$@"
    fi
done

[[ -z ${SOCKETCAN_GUEST:-} ]] || fail "the guest's kernel has no vcan either: delete .build/socketcan and try again"
echo "Cannot make a vcan interface here (that takes the vcan module, and root or user namespaces): using QEMU."
exec test/socketcan/qemu.sh "$@"
