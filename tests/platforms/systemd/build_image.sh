#!/usr/bin/env bash
# Builds a Debian 12 guest in the given folder: base.img, vmlinuz and initrd.img. Needs root.
set -euo pipefail

here=$(cd "$(dirname "$0")" && pwd)
out=$1
root=$out/root
packages=(
    linux-image-amd64 tiny-initramfs systemd-sysv udev dbus kmod e2fsprogs
    # What install.sh would fetch.
    python3-venv python3-dev gcc pkg-config libsystemd-dev
    # Peers, all on the guest's loopback.
    mosquitto mosquitto-clients ntpsec sqlite3
)

[ "$(id -u)" -eq 0 ] || { echo "Building the guest needs root." >&2; exit 1; }
tools=(mmdebstrap qemu-system-x86 e2fsprogs gcc pkg-config libsystemd-dev)
if ! dpkg --status "${tools[@]}" >/dev/null 2>&1; then
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${tools[@]}"
fi

rm -rf --one-file-system "$root"
mkdir -p "$out"
mmdebstrap --mode=root --variant=apt --include="${packages[*]}" --dpkgopt=force-unsafe-io \
    bookworm "$root" "$("$here/../debian_mirror.sh")"

# An initrd with only the disk's drivers saves most of an emulated boot.
kernel=$(basename "$root"/lib/modules/*)
chroot "$root" mktirfs -o /initrd.small -m no -M no \
    --include-modules=virtio_pci,virtio_blk,crc32c_generic,ext4 "$kernel"
mv "$root/initrd.small" "$out/initrd.img"
cp "$root/boot/vmlinuz-$kernel" "$out/vmlinuz"

echo raspberrypi >"$root/etc/hostname"
echo '/dev/vda / ext4 defaults,noatime 0 1' >"$root/etc/fstab"
mke2fs -q -F -t ext4 -d "$root" "$out/base.part" 4G
rm -rf --one-file-system "$root"
mv "$out/base.part" "$out/base.img"
