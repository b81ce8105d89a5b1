#!/usr/bin/env bash
# Flies the main job on the Polhode in this environment, outside the checkout and with an empty
# cache. Between them the steps use every dependency.
set -euo pipefail
bin=$(cd "$1/bin" && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
export POLHODE_CACHE="$work/cache"
unset PYTHONPATH

"$bin/python" --version
"$bin/python" -m pip check
"$bin/polhode" init wheel-failure mine.toml
"$bin/polhode" run mine.toml --set 'wheels.inertia=220000 g cm^2' --out run
test -s run/report.html
"$bin/polhode" replay run
"$bin/polhode" export run --parquet truth.parquet
"$bin/polhode" run mine.toml --link serial --no-record
"$bin/polhode" campaign mine.toml --runs 20 --out campaign
"$bin/python" -c '
import distributed, ground.console.server, polhode
assert polhode.run(polhode.load("mine.toml")).summary["passed"]'
