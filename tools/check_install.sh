#!/usr/bin/env bash
# Install into a clean environment outside the checkout, and use the result there.
# Usage: tools/check_install.sh PYTHON REQUIREMENT...
set -euo pipefail
tools=$(cd "$(dirname "$0")" && pwd)
place=$(mktemp -d)
trap 'rm -rf "$place"' EXIT
unset PYTHONPATH
"$1" -m venv "$place/env"
cd "$place"
env/bin/python -m pip install --quiet --no-compile --disable-pip-version-check "${@:2}"
env/bin/python "$tools/try_installed.py"
