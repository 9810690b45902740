#!/usr/bin/env bash
# Prints the address of the Debian mirror that this machine's apt uses.
set -euo pipefail

# shellcheck disable=SC2016 # apt expands this itself
first() { apt-get indextargets --format '$(REPO_URI)' "$@" | sed -n 1p; }

mirror=$(first 'Label: Debian')
if [ -z "$mirror" ]; then # apt has no lists, as in a fresh container
    codename=$(sed -n 's/^VERSION_CODENAME=//p' /etc/os-release)
    mirror=$(first --no-release-info "Release: $codename" 'Component: main')
fi
[ -n "$mirror" ] || { echo "apt knows no Debian mirror. Run: apt-get update" >&2; exit 1; }
echo "$mirror"
