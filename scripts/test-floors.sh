#!/usr/bin/env bash
# Runs the tests in a clean venv in which every dependency has the oldest version that
# pyproject.toml allows. Arguments go to pytest.
set -euo pipefail
cd "$(dirname "$0")/.."
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

sed -n '/^dependencies/,/^]/s/^ *"\([a-z0-9-]*\)>=\([0-9a-z.]*\).*/\1==\2/p' pyproject.toml |
    tee "$work/floors.txt"
.venv/bin/python -m venv "$work/venv"
"$work/venv/bin/pip" install --quiet --constraint "$work/floors.txt" '.[dev]'
EITFX_CACHE=$work/cache "$work/venv/bin/pytest" -n 2 --dist worksteal "$@"
