#!/bin/sh
# Installs the system libraries that are missing (as root; otherwise says how), and makes .venv
# with a Python of 3.12 or later. Set PYTHON to choose the interpreter.
set -eu
cd "$(dirname "$0")/.."

fail() { printf '%s\n' "$@" >&2; exit 1; }

need() {
    missing=
    for package in "$@"; do
        dpkg-query -W -f '${Status}\n' "$package" 2>/dev/null | grep -q 'ok installed' ||
            missing="$missing $package"
    done
    [ -n "$missing" ] || return 0
    [ "$(id -u)" = 0 ] || fail "System packages are missing. Run this, and then try again:" \
        "    sudo apt-get update && sudo apt-get install -y$missing"
    apt-get update
    # shellcheck disable=SC2086
    DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends $missing
}

find_python() {
    for candidate in ${PYTHON:-python3 python3.13 python3.12 python3.14 \
        "${PYENV_ROOT:-${HOME:-}/.pyenv}"/versions/3.1[2-9]*/bin/python}; do
        "$candidate" -c 'import sys; sys.version_info < (3, 12) and sys.exit(1); print(sys.executable)' \
            2>/dev/null && return 0
    done
    return 1
}

[ "$(uname -sm)" = "Linux x86_64" ] ||
    fail "DOLFINx comes as a wheel only for Linux on x86_64. See docs/installation.md."

if command -v dpkg-query >/dev/null; then
    # shellcheck disable=SC2046
    need $(cat scripts/system-packages.txt)
else
    echo "This is not Debian or Ubuntu. See that you have the like of: $(xargs <scripts/system-packages.txt)"
    need() { :; }
fi

[ ! -x .venv/bin/pip ] || exit 0
python=$(find_python) || { need python3 && python=$(find_python); } ||
    fail "eitfx needs Python 3.12 or later. Install one, and name it: make PYTHON=/path/to/python"
case $python in
/usr/bin/*)
    version=$("$python" -c 'import sys; print("python%d.%d" % sys.version_info[:2])')
    need "$version-venv" "$version-dev"
    ;;
esac
"$python" -m venv --clear .venv
