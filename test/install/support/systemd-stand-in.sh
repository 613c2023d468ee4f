#!/bin/bash
# Stands in for systemctl and loginctl, since a real systemd would take over the control groups of the computer
# that runs the tests. Units are checked by the real systemd-analyze, and run as their ExecStart line says.
scope=--system units=/etc/systemd/system state=/run/stand-in
if [ "$1" = --user ]; then
  scope=--user units=$HOME/.config/systemd/user state=/run/stand-in/$USER
  shift
fi
[ "$1" = --no-ask-password ] && shift
unit=sysadm-server.service
mkdir -p "$state"
is_active() { [ -f "$state/pid" ] && grep -qs '^State:.[^Z]' "/proc/$(cat "$state/pid")/status"; }

case "$*" in
  show-environment | daemon-reload | "reset-failed $unit" | "show --property=Environment --value $unit") ;;
  "is-active $unit") is_active && echo active ;;
  "show --property=MainPID --value $unit") cat "$state/pid" ;;
  "is-enabled $unit") [ -f "$state/enabled" ] && echo enabled ;;
  "enable --now $unit" | "start $unit")
    complaints=$(XDG_RUNTIME_DIR=$state systemd-analyze "$scope" verify "$units/$unit" 2>&1 | grep -F "$unit")
    [ -z "$complaints" ] || { echo "$complaints" >&2; exit 1; }
    sed -n 's/^WantedBy=//p' "$units/$unit" > "$state/enabled"
    setting() { sed -n "s/^$1=-\?//p" "$units/$unit"; }
    umask=$(setting UMask) variables=$(setting EnvironmentFile)
    [ -f "$variables" ] || variables=/dev/null
    setsid env -i /bin/sh -c "umask ${umask:-022}; set -a; . $variables; exec $(setting ExecStart)" \
      < /dev/null > "$state/log" 2>&1 &
    echo $! > "$state/pid"
    ;;
  "disable --now $unit")
    is_active && kill "$(cat "$state/pid")"
    while is_active; do sleep 0.05; done
    rm -f "$state/enabled" "$state/pid"
    ;;
  "show-user $USER --property=Linger") [ -f "$state/linger-$USER" ] && echo Linger=yes || echo Linger=no ;;
  "enable-linger $USER") [ ! -f "$state/refuse-linger" ] && touch "$state/linger-$USER" ;;
  "enable-linger ${SUDO_USER-}") touch "$state/linger-$SUDO_USER" ;;
  "disable-linger "*) rm "$state/linger-$2" ;;
  *) echo "Unexpected arguments: $*" >&2; exit 2 ;;
esac
