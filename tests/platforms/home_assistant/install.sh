#!/bin/sh
# Install Home Assistant into the folder $1, as root: 1.5 GB. It needs a newer Python than the
# machine's, so the folder is a Debian system of its own. Each finished step is kept.
set -eu
root=$1
suite=trixie
# The last release for that suite's Python, and what its MQTT integration imports.
packages="homeassistant==2026.2.3 paho-mqtt==2.1.0 aiohasupervisor==0.3.3"

if [ ! -e "$root/.bootstrapped" ]; then
    command -v debootstrap >/dev/null || { apt-get update && apt-get install -y debootstrap; }
    mirror=$("$(dirname "$0")/../debian_mirror.sh")
    rm -rf --one-file-system "$root"
    mkdir -p "$root"
    unshare --mount debootstrap --variant=minbase "$suite" "$root" "$mirror"
    touch "$root/.bootstrapped"
fi

# The new system reaches the packages as this one does.
mkdir -p "$root/etc/ssl"
cp -L /etc/hosts /etc/resolv.conf "$root/etc/"
cp -L /etc/ssl/certs/ca-certificates.crt "$root/etc/ssl/outer.crt"
export PIP_CERT=/etc/ssl/outer.crt REQUESTS_CA_BUNDLE=/etc/ssl/outer.crt
DEBIAN_FRONTEND=noninteractive chroot "$root" sh -euc "
    apt-get update
    apt-get install -y --no-install-recommends python3-venv python3-dev gcc g++
    python3 -m venv /opt/home-assistant
    /opt/home-assistant/bin/pip install --no-compile $packages
"
