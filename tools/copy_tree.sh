#!/usr/bin/env bash
# Copy the working tree's sources to a folder. Times are kept, so a build there is incremental.
set -euo pipefail
mkdir -p "$1"
target=$(cd "$1" && pwd)
cd "$(dirname "$0")/.."
if [ -f "$target/.copied" ]; then (cd "$target" && xargs -0 rm -f < .copied); fi
comm -z -23 <(git ls-files -z --cached --others --exclude-standard | sort -z) \
    <(git ls-files -z --deleted | sort -z) > "$target/.copied"
xargs -0 cp --no-dereference --parents --preserve=mode,timestamps --target-directory="$target" < "$target/.copied"
