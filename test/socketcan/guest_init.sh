#!/busybox sh
# The QEMU guest's first process: takes the host's files for its root, runs /job there, and powers off.
set -e
/busybox mkdir -p /bin /host
/busybox --install -s /bin
export PATH=/bin

for module in /modules/*; do insmod "$module"; done
mount -t 9p -o ro,trans=virtio,version=9p2000.L,cache=loose,msize=512000 host /host
mount -t proc proc /host/proc
mount -t sysfs sysfs /host/sys
mount -t devtmpfs dev /host/dev
# The only place to write. A tmpfs on /tmp would hide a checkout that is there.
mkdir /host/dev/shm
mount -t tmpfs shm /host/dev/shm
cp /busybox /job /host/dev/shm/

export SOCKETCAN_GUEST=1 HOME=/dev/shm TMPDIR=/dev/shm LANG=C.UTF-8 TERM=dumb COLUMNS=120
# Not chroot, under which the kernel refuses user namespaces. Closing the port waits until the status is out.
exec switch_root /host /bin/sh -c '/bin/bash /dev/shm/job; echo $? >/dev/ttyS1; /dev/shm/busybox poweroff -f'
