#!/usr/bin/env bash
# Runs run.sh on Debian's kernel in QEMU. The guest has no network, and sees this machine's files read-only.
# SOCKETCAN_KERNEL_DEB names a linux-image package to unpack, for a machine whose apt has none.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/../.."
PATH=$PATH:/usr/sbin:/sbin

fail() { echo "test-socketcan: $*" >&2; exit 1; }

build=$PWD/.build/socketcan
modules=(virtio_pci 9pnet_virtio 9p can_raw vcan vxcan sch_tbf)
longest_run=30m

[[ $(uname -m) == x86_64 ]] || fail "the QEMU guest needs an x86_64 host: run \`sudo modprobe vcan\` instead"
missing=()
for need in qemu-system-x86_64:qemu-system-x86 cpio:cpio modprobe:kmod xz:xz-utils dpkg-deb:dpkg; do
    command -v "${need%:*}" >/dev/null || missing+=("${need#*:}")
done
if ! busybox=$(command -v busybox) || ldd "$busybox" &>/dev/null; then missing+=(busybox-static); fi
((${#missing[@]} == 0)) || fail "run \`sudo apt-get install ${missing[*]}\`"

mkdir -p "$build"
run=$(mktemp -d "$build/run.XXXXXX")
trap '[[ -z $(jobs -pr) ]] || { kill $(jobs -pr); wait; }; rm -rf "$run"' EXIT

# Keeps the kernel, and in $2/modules the modules that the guest needs, numbered in the order of loading.
unpack_kernel() {
    local tree=$run/package version file count=100
    dpkg-deb --extract "$1" "$tree"
    [[ -d $tree/lib ]] || ln -s usr/lib "$tree/lib"
    version=$(ls "$tree/lib/modules")
    depmod --basedir "$tree" "$version"
    modprobe --dirname "$tree" --set-version "$version" --config /dev/null --show-depends --all "${modules[@]}" \
        >"$run/depends" || fail "$1 lacks one of the modules ${modules[*]}"
    mkdir -p "$2/modules"
    while read -r file; do
        count=$((count + 1))
        xz --decompress --stdout --force "$file" >"$2/modules/$count-$(basename "$file" .xz)"
    done < <(awk '$1 == "insmod" && !seen[$2]++ { print $2 }' "$run/depends")
    cp "$tree/boot/vmlinuz-$version" "$2/vmlinuz"
    rm -rf "$tree"
}

deb=${SOCKETCAN_KERNEL_DEB:-}
kernel=$build/kernel-$(echo "$deb ${modules[*]}" | cksum | cut -d' ' -f1)
if [[ ! -d $kernel ]]; then
    if [[ -z $deb ]]; then
        cure="run \`sudo apt-get update\`, or set SOCKETCAN_KERNEL_DEB to a Debian linux-image-*-amd64 package file"
        package=$(apt-cache depends linux-image-amd64 2>/dev/null | grep -om1 'linux-image-[0-9].*') ||
            fail "apt does not know Debian's linux-image-amd64: $cure"
        echo "Unpacking $package into .build/socketcan, once. It is not installed."
        (cd "$run" && apt-get download "$package" &>apt.log) || fail "$(tail -n 1 "$run/apt.log"): $cure"
        deb=$(echo "$run"/*.deb)
    fi
    unpack_kernel "$deb" "$run/kernel"
    mv -T "$run/kernel" "$kernel"
fi

# Compiling Python is slow under emulation, and the guest could not keep the result.
export PYTHONPYCACHEPREFIX=$build/pycache
env -u PYTHONDONTWRITEBYTECODE python -c 'import inclinometer_drivers.ros.sensor.node, inclinometer_drivers.ros.nodes'
env -u PYTHONDONTWRITEBYTECODE python -m pytest -c test/socketcan/pytest.ini test/socketcan --collect-only \
    >"$run/collected" 2>&1 || fail "$(cat "$run/collected")"

mkdir "$run/initramfs"
cp -r "$kernel/modules" "$run/initramfs/"
cp "$busybox" "$run/initramfs/busybox"
install -m 755 test/socketcan/guest_init.sh "$run/initramfs/init"
{
    for name in PATH PYTHONPATH PYTHONPYCACHEPREFIX LD_LIBRARY_PATH AMENT_PREFIX_PATH RMW_IMPLEMENTATION; do
        [[ -z ${!name:-} ]] || printf 'export %s=%q\n' "$name" "${!name}"
    done
    printf '%q ' exec "$PWD/test/socketcan/run.sh" "$@"
} >"$run/initramfs/job"
(cd "$run/initramfs" && find . | cpio --quiet --create --format newc) >"$run/initramfs.cpio"

# The first serial port is the console, the second brings the exit status back, and the checks use the third.
# In the background, so that a signal to this script runs the trap at once.
timeout --foreground $longest_run qemu-system-x86_64 -accel tcg -cpu max -smp 1 -m 1536 \
    -nodefaults -nic none -display none -no-reboot -serial stdio -serial "file:$run/status" -serial null \
    -virtfs local,path=/,mount_tag=host,security_model=none,readonly=on,multidevs=remap \
    -kernel "$kernel/vmlinuz" -initrd "$run/initramfs.cpio" \
    -append "console=ttyS0 loglevel=1 panic=-1 mitigations=off" </dev/null &
wait $! || fail "QEMU failed, or ran for more than $longest_run"
status=$(tr -dc 0-9 <"$run/status")
[[ -n $status ]] || fail "the guest stopped before the checks ended"
exit "$status"
