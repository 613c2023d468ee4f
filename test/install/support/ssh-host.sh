#!/bin/sh
# The first process of a machine to enrol: run in new mount, network and process namespaces, with a folder that
# holds SSH keys, the path of Node and settings for sshd. Every place that an installation may write to is covered first.
set -eu
folder=$1 node=$2

ip link set lo up
mount -t tmpfs -o mode=755 tmpfs /run
mkdir /run/sshd
cp -a /etc /run/etc
touch /run/node
mount --bind "$node" /run/node
mount --bind /run/etc /etc
for place in /home /root /var/lib /var/log /usr/local/bin /usr/local/lib; do
  mount -t tmpfs -o mode=755 tmpfs "$place"
done

# One Node, which a test can take away.
for other in /usr/bin/node /usr/bin/nodejs; do
  [ ! -f "$other" ] || mount --bind /dev/null "$other"
done
touch /usr/local/bin/node
mount --bind /run/node /usr/local/bin/node

rm -f /etc/systemd/system/sysadm-* /etc/profile.d/*
echo "127.0.0.1 localhost $(uname -n)" > /etc/hosts
echo '%sudo ALL=(ALL) ALL' > /etc/sudoers
: > /etc/environment
: > /etc/default/locale
usermod --password '*' root
useradd --create-home --shell /bin/bash --groups sudo test-admin
useradd --create-home --shell /bin/sh test-plain
# sudo's own trace, which is not the installer's to remove.
touch /home/test-admin/.sudo_as_admin_successful
printf '%s\n' 'test-admin:admin secret' 'test-plain:plain secret' | chpasswd
# A wrong password is refused at once.
sed -i '/^auth.*pam_unix.so/s/$/ nodelay/' /etc/pam.d/common-auth
install -m 644 "$folder/user-key.pub" /etc/ssh/test-keys
printf '%s\n' "$3" > /etc/ssh/test-config

/usr/sbin/sshd -f /etc/ssh/test-config -h "$folder/host-key" -o 'AuthorizedKeysFile=/etc/ssh/test-keys .ssh/authorized_keys' -o UsePAM=no \
  -o ListenAddress=127.0.0.2 -o KbdInteractiveAuthentication=no -o 'AcceptEnv=*'
until ss -Hltn 'sport = 22' | grep -q .; do sleep 0.02; done
echo ready
# Ends, and takes the whole machine with it, when the test closes this input.
read -r _
