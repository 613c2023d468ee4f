#!/bin/sh
# Builds a stock Debian 12 in the given folder: disk.raw, vmlinuz, initrd, and the SSH keys of machine and user.
# It has no Node, no polkit and no compiler. SYSADM_DEBIAN_MIRROR names another mirror than mmdebstrap's own.
set -eu
out=$1
root=$out/root

mmdebstrap --quiet --variant=apt \
  --include=systemd-sysv,udev,dbus,libpam-systemd,openssh-server,sudo,linux-image-cloud-amd64,iproute2,procps,kmod \
  bookworm "$root" ${SYSADM_DEBIAN_MIRROR:+"$SYSADM_DEBIAN_MIRROR"}

echo debian > "$root/etc/hostname"
echo '127.0.0.1 localhost debian' > "$root/etc/hosts"
echo '/dev/vda / ext4 defaults 0 1' > "$root/etc/fstab"
printf '[Match]\nName=e*\n[Network]\nDHCP=ipv4\n' > "$root/etc/systemd/network/wired.network"
systemctl --quiet --root="$root" enable systemd-networkd
systemd-machine-id-setup --root="$root" 2> /dev/null

ssh-keygen -q -t ed25519 -N '' -C '' -f "$out/user-key"
cp "$root/etc/ssh/ssh_host_ed25519_key.pub" "$out/host-key.pub"
chroot "$root" useradd --create-home --shell /bin/bash --groups sudo test-admin
echo 'test-admin:admin secret' | chroot "$root" chpasswd
for home in root home/test-admin; do
  install -D -m 600 "$out/user-key.pub" "$root/$home/.ssh/authorized_keys"
done
chroot "$root" chown -R test-admin: /home/test-admin/.ssh

cp "$root"/boot/vmlinuz-* "$out/vmlinuz"
cp "$root"/boot/initrd.img-* "$out/initrd"
mkfs.ext4 -q -d "$root" "$out/disk.raw" 3G > /dev/null
rm -rf --one-file-system "$root"
