#!/usr/bin/env bash
# Installs the committed eitfx into a clean venv outside the checkout, from a wheel and from a git
# URL, and runs the demo from each.
set -euo pipefail
source=$(realpath "$(dirname "$0")/..")
python=$source/.venv/bin/python
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"

git clone --quiet "$source" clone
"$python" -m build --outdir dist clone
rm -rf clone
for origin in dist/*.whl "git+file://$source"; do
    "$python" -m venv --clear venv
    venv/bin/pip install --quiet "$origin"
    venv/bin/eitfx --version
    EITFX_CACHE=$work/cache venv/bin/eitfx demo -o demo
    test -s demo/mean.png
    test -e venv/lib/python3*/site-packages/eitfx/py.typed
    rm -r demo cache
done
echo "The package works."
