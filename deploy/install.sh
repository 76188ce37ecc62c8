#!/usr/bin/env bash
# Installs or upgrades the gateway on 64-bit Debian 12 or later. It never touches the site file or the history.
set -euo pipefail

usage="usage: install.sh [--wheels DIR] [--prefix DIR]
  --wheels DIR   install from the wheels that wheels.sh gathered, with no internet
  --prefix DIR   install under DIR and leave the system alone, to try it out"
here=$(cd "$(dirname "$0")" && pwd)
python=${PYTHON:-python3}
wheels="" prefix=""
fail() { echo "error: $*" >&2; exit 2; }

while [ $# -gt 0 ]; do
    case $1 in
        --wheels) wheels=$(realpath -e "${2:-}" 2>/dev/null) || fail "--wheels needs a folder that exists"; shift 2 ;;
        --prefix) prefix=$(realpath -m "${2:-}" 2>/dev/null) || fail "--prefix needs a folder"; shift 2 ;;
        -h | --help) echo "$usage"; exit 0 ;;
        *) fail "$1 is not an option"$'\n'"$usage" ;;
    esac
done

[ "$(getconf LONG_BIT)" = 64 ] || fail "Skerry needs a 64-bit system, since its solver has no 32-bit build"
"$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' || fail "Skerry needs Python 3.11 or later"
[ -n "$prefix" ] || [ "$(id -u)" = 0 ] || fail "run it as root, or give --prefix"
umask 022

# Each install has a folder of its own, and becomes current only once it is whole.
home=$prefix/opt/skerry
mkdir -p "$home"
release=$(mktemp -d "$home/$(date -u +%Y%m%dT%H%M%S)-XXXX")
trap 'rm -rf "$release"' EXIT
chmod 755 "$release"
if [ -n "$wheels" ]; then
    # Debian leaves pip out of its Python, so the folder brings its own.
    pip=$(find "$wheels" -name 'pip-*.whl' -print -quit)
    [ -n "$pip" ] || fail "$wheels holds no pip wheel; gather it with wheels.sh"
    "$python" -m venv --without-pip "$release"
    "$release/bin/python" "$pip/pip" install --quiet --no-index --find-links "$wheels" skerry
else
    "$python" -m venv "$release" || fail "install the python3-venv package, or use --wheels"
    "$release/bin/python" -m pip install --quiet --only-binary :all: "$here/.."
fi
"$release/bin/python" -I -c 'import controller.service.service, drivers.storage.influx, highspy'
"$release/bin/skerry" --version
sync -f "$release"

previous=$(readlink "$home/current" || true)
settings=$prefix/etc/skerry
# A new release may ask about a data file at which the old one guessed. It must not find that out at its restart.
if [ -n "$previous" ] && "$previous/bin/skerry" check "$settings/site.yaml" >/dev/null 2>&1; then
    "$release/bin/skerry" check "$settings/site.yaml" >/dev/null ||
        fail "the new release refuses $settings/site.yaml, so nothing was changed; mend that, and install again"
fi
ln -sfn "$release" "$home/next"
mv -T "$home/next" "$home/current"
trap - EXIT
for old in "$home"/[0-9]*T*; do  # the one before is kept, to go back to
    [ "$old" = "$release" ] || [ "$old" = "$previous" ] || rm -rf "$old"
done

install -d -m 750 "$settings"
[ -e "$settings/secrets.env" ] || install -m 600 /dev/null "$settings/secrets.env"
install -d "$prefix/etc/systemd/system" "$prefix/usr/local/bin"
unit=$(<"$here/skerry.service")
echo "${unit//\/opt\/skerry/"$home"}" >"$prefix/etc/systemd/system/skerry.service"
ln -sfn "$home/current/bin/skerry" "$prefix/usr/local/bin/skerry"

if [ -z "$prefix" ]; then
    id skerry >/dev/null 2>&1 || useradd --system --user-group --home-dir /var/lib/skerry --shell /usr/sbin/nologin skerry
    chgrp skerry "$settings"
    systemctl daemon-reload
    systemctl try-restart skerry
fi
echo "Installed. Put the site file at $settings/site.yaml, then:"
echo "  skerry check $settings/site.yaml --live"
echo "  systemctl enable --now skerry"
