#!/usr/bin/env bash
# On a computer with internet, gathers all that install.sh --wheels needs at a site without it.
set -euo pipefail

[ $# -ge 1 ] && [ "${1#-}" = "$1" ] || { echo "usage: wheels.sh DIR [aarch64|x86_64] [PYTHON_VERSION]" >&2; exit 2; }
folder=$1 machine=${2:-aarch64} version=${3:-3.11}
here=$(cd "$(dirname "$0")" && pwd)
python=${PYTHON:-python3}

platforms=(--platform "manylinux2014_$machine")
for glibc in $(seq 17 36); do  # Debian 12 has glibc 2.36
    platforms+=(--platform "manylinux_2_${glibc}_$machine")
done
mkdir -p "$folder"
rm -f "$folder"/skerry-*.whl
"$python" -m pip wheel --quiet --no-deps --wheel-dir "$folder" "$here/.."
"$python" -m pip download --quiet --dest "$folder" --only-binary :all: "${platforms[@]}" \
    --python-version "$version" "$folder"/skerry-*.whl pip
cp "$here/install.sh" "$here/skerry.service" "$folder"
echo "Copy $folder to the gateway, and there run: sudo ./install.sh --wheels ."
