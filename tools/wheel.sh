#!/usr/bin/env bash
# Build a manylinux wheel in wheelhouse/, then install it where no compiler is on the PATH, and price a file with it.
set -euo pipefail
cd "$(dirname "$0")/.."
python=$(realpath -s "$1")
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

"$python" -m pip install --quiet auditwheel build patchelf
"$python" -m build --outdir "$work/built" . >"$work/log" 2>&1 || { cat "$work/log"; exit 1; }
rm -rf wheelhouse
PATH="$(dirname "$python"):$PATH" auditwheel repair --wheel-dir wheelhouse "$work"/built/*.whl
"$python" -m auditwheel show wheelhouse/*.whl

"$python" -m venv "$work/clean"
PATH="$work/clean/bin" "$work/clean/bin/python" -m pip install --quiet --only-binary :all: wheelhouse/*.whl
for build in $("$work/clean/bin/python" -c 'from hestonbatch._kernels.builds.cpu import supported; print(*supported())'); do
    PATH="$work/clean/bin" HESTONBATCH_KERNEL=$build hestonbatch run sample_data/portfolio.parquet -o "$work/out.parquet"
done
