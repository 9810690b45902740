#!/usr/bin/env bash
# Runs tests on Debian 12's arm64 Python under qemu, as a Pi 4's processor. Arguments go to pytest.
# All is unpacked under build/arm, which needs no root and leaves dpkg and binfmt alone.
set -euo pipefail

here=$(cd "$(dirname "$0")" && pwd)
project=$(cd "$here/../../.." && pwd)
out=$project/build/arm
python=$project/.venv/bin/python

# unpack FOLDER ARCHITECTURE PACKAGE...
unpack() {
    local folder=$1 architecture=$2 apt=$out/apt mirror
    shift 2
    [ ! -e "$folder/complete" ] || return 0
    mirror=$("$here/../debian_mirror.sh")
    rm -rf "$apt" "$folder"
    mkdir -p "$apt"/{lists,archives}/partial "$folder"
    touch "$apt/status"
    echo "deb [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg] $mirror bookworm main" \
        >"$apt/sources.list"
    local options=(
        -qq -o APT::Architecture="$architecture" -o APT::Architectures="$architecture"
        -o APT::Sandbox::User="$(id -un)"
        -o Dir::State="$apt" -o Dir::State::status="$apt/status" -o Dir::Cache="$apt"
        -o Dir::Etc::sourcelist="$apt/sources.list" -o Dir::Etc::sourceparts=-
    )
    apt-get "${options[@]}" update
    apt-get "${options[@]}" install --download-only --no-install-recommends "$@"
    for package in "$apt"/archives/*.deb; do dpkg --extract "$package" "$folder"; done
    rm -rf "$apt"
    touch "$folder/complete"
}

install_wheels() {
    local wanted
    wanted=$("$python" "$here/../requirements.py" report && printf '%s\n' jsonschema pvlib pytest{,-xdist})
    [ "$wanted" != "$(cat "$out/site/complete" 2>/dev/null)" ] || return 0
    rm -rf "$out/site"
    "$python" -m pip install --quiet --target "$out/site" --python-version 3.11 --only-binary=:all: \
        --platform=manylinux{_2_28,_2_27,2014}_aarch64 --requirement <(echo "$wanted")
    echo "$wanted" >"$out/site/complete"
}

# pvsweep's own code is the checkout's, as in an editable install.
link_pvsweep() {
    mkdir -p "$out/site/pvsweep"
    ln -sf "$project"/{model,firmware_bridge,simulator,daemon} "$out/site/pvsweep"
    cp -r "$project"/.venv/lib/*/site-packages/pvsweep-*.dist-info "$out/site"
}

# Tests start `python` and `pvsweep` again, and find them beside each other.
write_commands() {
    mkdir -p "$out/bin"
    cat >"$out/bin/python" <<SCRIPT
#!/bin/sh
export PYTHONHOME="$out/root/usr" PYTHONPATH="$out/site"
unset OPENBLAS_CORETYPE
exec "$out/qemu/usr/bin/qemu-aarch64-static" -cpu cortex-a72 -L "$out/root" -0 "\$0" \\
    "$out/root/usr/bin/python3.11" "\$@"
SCRIPT
    printf '#!/bin/sh\nexec "%s" -m pvsweep.daemon "$@"\n' "$out/bin/python" >"$out/bin/pvsweep"
    chmod +x "$out/bin"/*
}

unpack "$out/qemu" "$(dpkg --print-architecture)" qemu-user-static
unpack "$out/root" arm64 python3 libstdc++6 tzdata
install_wheels
link_pvsweep
write_commands
cd "$project"
"$out/bin/python" -c 'import platform; assert platform.machine() == "aarch64"'
exec "$out/bin/python" -m pytest "$@"
