#!/usr/bin/env bash
# Run the kernels' tests on a separate build made with AddressSanitizer and UBSan. Needs Linux and GCC.
# Usage: tools/sanitize.sh PYTHON, where PYTHON has the project's extras.
set -euo pipefail
python=$(realpath --no-symlinks "$1")
cd "$(dirname "$0")/.."
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

mkdir "$work/source"
tar --create --exclude '*.so' --exclude '*.egg-info' src setup.py pyproject.toml README.md | tar --extract -C "$work/source"
checks="-fsanitize=address,undefined,float-cast-overflow"
# Watching scopes, or optimising less, would keep every vector in memory, which is a hundred times as slow.
speed="-O2 -fno-sanitize-address-use-after-scope"
HESTONBATCH_CXXFLAGS="$checks $speed -fno-sanitize-recover=all -fno-wrapv -g1" LDFLAGS="$checks" \
    "$python" -m pip install --quiet --no-deps --target "$work/site" "$work/source"

# The interpreter is not instrumented, so the runtimes must load first. It also never frees all of its memory.
export LD_PRELOAD="$(c++ -print-file-name=libasan.so) $(c++ -print-file-name=libstdc++.so)"
export ASAN_OPTIONS=detect_leaks=0 PYTHONPATH="$work/site"
"$python" -c "import sys, hestonbatch; assert hestonbatch.__file__.startswith(sys.argv[1])" "$work"
# Chromium does not start with those runtimes loaded.
needs_a_browser=tests/calibrate/test_spreads.py::test_the_report_shows_the_fit_against_the_bids_and_asks
"$python" -m pytest --capture=sys --numprocesses auto --deselect "$needs_a_browser" \
    tests/kernels tests/pricing tests/methods tests/american tests/calibrate tests/market tests/job/test_exact.py
