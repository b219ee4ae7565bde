#!/usr/bin/env bash
# Fuzzes the kernel's parsers under AddressSanitizer and UBSan. Needs a `python` with pyarrow.
#
#   tests/fuzz/run.sh                    a short seeded run, whose digest must be the same on both CPU paths
#   tests/fuzz/run.sh libfuzzer SECONDS  a coverage-guided run, with clang++
set -euo pipefail
cd "$(dirname "$0")/../.."
build=$(mktemp -d)
trap 'rm -r "$build"' EXIT

flags=(-std=c++20 -Ikernel -O1 -g1 -fsanitize=address,undefined -fno-sanitize-recover=all)
flags+=(-D_GLIBCXX_ASSERTIONS -isystem "$(python -c 'import pyarrow; print(pyarrow.get_include())')")
compiler=${CXX:-c++}
if [[ ${1-} == libfuzzer ]]; then
    compiler=${CXX:-clang++}
    flags+=(-fsanitize=fuzzer -DLIBFUZZER)
fi

compiling=()
export build compiler
sources=(tests/fuzz/fuzz.cpp kernel/{columns,parsers,sketch,times,values}/*.cpp)
printf '%s\n' "${sources[@]}" | grep -v '/arrow\.cpp' |
    xargs -P "$(nproc)" -I{} sh -c '"$compiler" "$@" -c "$0" -o "$build/$(basename "$0").o"' {} "${flags[@]}"
"$compiler" "${flags[@]}" "$build"/*.o -o "$build/fuzz"

if [[ ${1-} == libfuzzer ]]; then
    "$build/fuzz" -max_total_time="$2" -max_len=600
else
    GUMBEL_PORTABLE=1 "$build/fuzz" >"$build/portable" &
    "$build/fuzz" | tee "$build/vector"
    wait $!
    if ! diff "$build/vector" "$build/portable"; then
        echo "broken promise: both paths give the same results" >&2
        exit 1
    fi
fi
