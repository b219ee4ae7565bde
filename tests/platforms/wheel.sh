#!/usr/bin/env bash
# Builds a Linux wheel, repairs it with auditwheel, and runs the README's examples from it with no
# compiler on the path. Needs Python and a C++ compiler. The wheel is left in build/wheel/repaired.
set -euo pipefail
cd "$(dirname "$0")/../.."
work=$PWD/build/wheel
rm -rf "$work"

python3 -m venv "$work/tools"
"$work/tools/bin/pip" install -q auditwheel patchelf
"$work/tools/bin/pip" wheel -q --no-deps -w "$work/built" .
PATH=$work/tools/bin:$PATH auditwheel repair -w "$work/repaired" "$work"/built/*.whl

python3 -m venv "$work/user"
wheel=$(echo "$work"/repaired/*.whl)
export PATH=$work/user/bin
pip install -q --only-binary :all: "${wheel}[report,test-core]"
gumbel count examples/flights.csv
pytest -q tests/test_docs.py -k README
python -c 'from gumbel_sketch.engines import duckdb; print(duckdb.connect().sql("select gumbel_count(42)"))'
