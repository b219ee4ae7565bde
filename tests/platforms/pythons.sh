#!/usr/bin/env bash
# Installs the package on each supported Python as a user would, and runs the core tests there.
# The newest runs the whole suite. Needs micromamba and a C++ compiler.
#
#   tests/platforms/pythons.sh [VERSION...]
set -euo pipefail
cd "$(dirname "$0")/../.."
newest=3.15
(($#)) || set -- 3.11 3.12 3.13 3.14 "$newest"

for version in "$@"; do
    echo "== Python $version"
    home=$PWD/build/python-$version
    [[ -d $home ]] || micromamba create -q -y -p "$home" -c conda-forge "python=$version" pip
    if [[ $version == "$newest" ]]; then extra=test tests=tests; else extra=test-core tests=@tests/core.txt; fi
    "$home/bin/python" -m pip install -q ".[$extra]"
    PATH=$home/bin:$PATH pytest -q -n auto "$tests"
done
