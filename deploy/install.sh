#!/usr/bin/env bash
# Installs or upgrades pvsweep on Debian 12 or Raspberry Pi OS, from the checkout that holds this
# script. The configuration and the data are never replaced.
#
#     sudo deploy/install.sh
#
# With DESTDIR set, the files go under that folder, and users, packages and services are left alone.
set -euo pipefail
umask 022

source_dir=$(cd "$(dirname "$0")/.." && pwd)
root=${DESTDIR:-}
home=$root/opt/pvsweep
config=$root/etc/pvsweep/pvsweep.toml
python=${PYTHON:-python3}

fail() { echo "install.sh: $*" >&2; exit 1; }
is_live() { [ -z "$root" ]; }
is_32_bit() { [ "$(getconf LONG_BIT)" = 32 ]; }
has_systemd() { is_live && [ -d /run/systemd/system ]; }

prepare_system() {
    [ "$(id -u)" -eq 0 ] || fail "run it as root: sudo $0"
    local packages=(python3-venv python3-dev gcc pkg-config libsystemd-dev)
    if ! dpkg --status "${packages[@]}" >/dev/null 2>&1; then
        apt-get update -qq
        DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${packages[@]}"
    fi
    # Debian's own Python: one under a home folder would be out of the service's reach.
    python=${PYTHON:-/usr/bin/python3}
    id pvsweep >/dev/null 2>&1 ||
        useradd --system --user-group --home-dir /var/lib/pvsweep --shell /usr/sbin/nologin pvsweep
    usermod --append --groups dialout pvsweep
    install -d -o pvsweep -g pvsweep -m 750 /var/lib/pvsweep
}

# On a 32-bit system, wheels are missing or need libraries that are not there.
fail_to_build() {
    is_32_bit || fail "$1"
    fail "this is a 32-bit system, for which numpy and SciPy do not come ready built.
Install the 64-bit system. Or, on release 13 or later, run this and then try again:
    sudo apt install python3-numpy python3-scipy python3-matplotlib python3-jinja2"
}

# Each release gets an environment of its own, so a failed upgrade leaves the old one running.
build_release() {
    "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' ||
        fail "pvsweep needs Python 3.11 or later, as in Debian 12."
    mkdir -p "$home"
    release=$(mktemp -d "$home/release-XXXXXX")
    chmod 755 "$release"
    trap 'rm -rf "$release"' EXIT
    local venv_options=()
    if is_32_bit; then venv_options=(--system-site-packages); fi
    "$python" -m venv "${venv_options[@]}" "$release"
    # Built from a copy, which keeps root's files out of the checkout and stale ones out of the build.
    mkdir "$release/source"
    (cd "$source_dir" && cp -r pyproject.toml README.md LICENSE model firmware_bridge simulator daemon \
        "$release/source")
    local extras=report
    local notify='^[[:space:]]*(\[\[[[:space:]]*notify|notify[[:space:]]*=)'
    # Without its zero bytes, UTF-16 can be searched too.
    if [ -e "$config" ] && grep -qaE "$notify" <(tr -d '\0' <"$config"); then
        extras+=,notify
    fi
    # Compiling SciPy would take a Pi many hours, and then run out of memory.
    "$release/bin/pip" install --quiet --only-binary=:all: "$release/source[$extras]" ||
        fail_to_build "pip could not install the packages named above. Check the network."
    "$release/bin/pip" install --quiet "$release/source[systemd]" ||
        echo "systemd-python did not build. The service works without it, with plainer logs."
    rm -rf "$release/source"
    "$release/bin/pvsweep" run --help >/dev/null ||
        fail_to_build "the new release does not start, for the reason above. Nothing was replaced."
}

switch_to_release() {
    previous=$(readlink "$home/current" || true)
    sync --file-system "$release"  # or a power cut could leave the new release's files empty
    ln -sfn "$(basename "$release")" "$home/next"
    mv -T "$home/next" "$home/current"
    trap - EXIT
    for old in "$home"/release-*; do
        [ "$old" = "$release" ] || [ "$old" = "$home/$previous" ] || rm -rf "$old"
    done
}

# Every fresh Pi has the same host name, and two stations with one id evict each other at the broker.
new_station_id() {
    echo "$(uname -n | cut -c -40)-$(od -An -N3 -tx1 /dev/urandom | tr -d ' ')"
}

install_files() {
    install -D -m 644 -t "$root/etc/systemd/system" \
        "$source_dir"/deploy/{pvsweep.service,pvsweep-report.service,pvsweep-report.timer}
    install -D -m 644 "$source_dir/deploy/70-pvsweep.rules" "$root/etc/udev/rules.d/70-pvsweep.rules"
    mkdir -p "$root/usr/local/bin" "$(dirname "$config")"
    ln -sfn /opt/pvsweep/current/bin/pvsweep "$root/usr/local/bin/pvsweep"
    is_new=false
    if [ ! -e "$config" ]; then
        is_new=true
        "$release/bin/pvsweep" init -c "$config" --station "$(new_station_id)" \
            --database /var/lib/pvsweep/pvsweep.db | grep -v '^Wrote'
        chmod 640 "$config"
        if is_live; then chgrp pvsweep "$config"; fi
    fi
}

if is_live; then prepare_system; fi
build_release
switch_to_release
install_files
sync --file-system "$home" "$config"
if has_systemd; then
    udevadm control --reload || true
    systemctl daemon-reload
    if $is_new; then systemctl enable pvsweep; else systemctl try-restart pvsweep; fi
fi

if $is_new; then
    cat <<NEXT
pvsweep is installed. Next:
    sudo nano $config
    sudo -u pvsweep pvsweep check
    sudo systemctl start pvsweep
NEXT
else
    echo "pvsweep is upgraded. $config and the data are as they were."
fi
