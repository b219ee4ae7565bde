#!/usr/bin/env bash
# Builds the package for 64-bit ARM Linux, and checks it under QEMU against its own portable path
# and against a build for this machine.
#
#   tests/platforms/arm.sh           every step
#   tests/platforms/arm.sh STEP...   some of them:
#       files         counts of each format save the same bytes
#       fuzz          the fuzzer's inputs give the same digest
#       instructions  the instructions executed for each byte of input, as QEMU cannot tell time
#       tests         a part of the test suite, with the stored fixtures
#
# Needs x86-64 Linux, micromamba, Debian's g++-aarch64-linux-gnu and qemu-user-static, and a
# `python` with the package's dependencies, cmake, ninja and nanobind. All else goes to build/arm.
set -euo pipefail
cd "$(dirname "$0")/../.."
build=$PWD/build/arm
qemu=(qemu-aarch64-static -L /usr/aarch64-linux-gnu)
arm_python=$build/python/bin/emulated
unset GUMBEL_PLAIN GUMBEL_PORTABLE

install_python() {
    local version
    version=$(python -c 'import sysconfig; print(sysconfig.get_python_version())')
    micromamba create -qy -p "$build/python" --platform linux-aarch64 -c conda-forge "python=$version"
    # A saved table names the pyarrow that wrote it.
    python -m pip install -q --target "$build/python/lib/python$version/site-packages" \
        --platform manylinux_2_28_aarch64 --platform manylinux2014_aarch64 --only-binary :all: \
        "pyarrow==$(python -c 'import pyarrow; print(pyarrow.__version__)')" \
        numpy cramjam crawler-user-agents isal backports.zstd tqdm tzdata \
        hypothesis openpyxl pandas polars pytest pytest-xdist python-calamine scipy xxhash
    # With -0 this script is sys.executable, so the processes that tests start are emulated too.
    printf '#!/bin/sh\nexec %s -0 "$0" "${0%%/*}/python" "$@"\n' "${qemu[*]}" >"$arm_python"
    chmod +x "$arm_python"
}

# build_package MACHINE PYTHON leaves the package in $build/MACHINE/site.
build_package() {
    local folder=$build/$1
    [[ -f $folder/build.ninja ]] || cmake -S . -B "$folder" -G Ninja --log-level=WARNING \
        -DCMAKE_BUILD_TYPE=Release -DCMAKE_UNITY_BUILD=ON \
        -DCMAKE_CXX_COMPILER="$1-linux-gnu-g++" -DPython_EXECUTABLE="$2" \
        -Dnanobind_DIR="$(python -m nanobind --cmake_dir)"
    cmake --build "$folder" --target _kernel -j "$(nproc)"
    rm -rf "$folder/site"
    mkdir "$folder/site"
    cp -r src/gumbel_sketch "$folder/site"
    rm -f "$folder"/site/gumbel_sketch/_kernel.*so
    cp "$folder"/_kernel.*so "$folder/site/gumbel_sketch"
    python -m compileall -q "$folder/site"
}

# build_program MACHINE SOURCE links with the same objects that the package has.
build_program() {
    local core=$build/$1/libcore.a program
    program=$build/$1/$(basename "$2" .cpp)
    [[ $program -nt $2 && $program -nt $core ]] ||
        "$1-linux-gnu-g++" -std=c++20 -O1 -static -Ikernel "$2" "$core" -o "$program" \
            -isystem "$(python -c 'import pyarrow; print(pyarrow.get_include())')"
}

step_files() {
    local script=tests/platforms/same_bytes.py folder=$build/files
    rm -rf "$folder"
    python tests/platforms/inputs.py "$folder/inputs"
    PYTHONPATH=$build/x86_64/site python "$script" count "$folder"
    PYTHONPATH=$build/aarch64/site "$arm_python" "$script" count "$folder"
    PYTHONPATH=$build/aarch64/site GUMBEL_PORTABLE=1 "$arm_python" "$script" count "$folder"
    python "$script" compare "$folder"
}

step_fuzz() {
    build_program x86_64 tests/fuzz/fuzz.cpp
    build_program aarch64 tests/fuzz/fuzz.cpp
    local native neon portable
    native=$("$build/x86_64/fuzz")
    neon=$("${qemu[@]}" "$build/aarch64/fuzz")
    portable=$(GUMBEL_PORTABLE=1 "${qemu[@]}" "$build/aarch64/fuzz")
    if [[ $neon != "$native" || $portable != "$native" ]]; then
        echo "The digests differ: x86-64 $native, NEON $neon, portable $portable" >&2
        exit 1
    fi
    echo "All three give $native"
}

# executed FILE BYTES prints the instructions that it takes to count the file's first bytes.
executed() {
    # QEMU 8.1 renamed the first variable to the second.
    QEMU_SINGLESTEP=1 QEMU_ONE_INSN_PER_TB=1 \
        "${qemu[@]}" -d exec,nochain -D /dev/stdout "$build/aarch64/count" "$@" | grep -c ^Trace
}

step_instructions() {
    local folder=$build/instructions bytes=20000 file portable small large
    python tests/platforms/inputs.py "$folder"
    build_program aarch64 tests/platforms/count.cpp
    printf '%-14s%10s%10s\n' "per byte" NEON portable
    for file in plain.csv quoted.csv digits.csv events.jsonl access.log lines.txt integers.bin; do
        printf '%-14s' "$file"
        for portable in 0 1; do
            # The difference between two sizes leaves out the start and the end of the program.
            small=$(GUMBEL_PORTABLE=$portable executed "$folder/$file" $bytes)
            large=$(GUMBEL_PORTABLE=$portable executed "$folder/$file" $((2 * bytes)))
            awk "BEGIN { printf \"%10.2f\", ($large - $small) / $bytes }"
        done
        echo
    done
}

step_tests() {
    PYTHONPATH=$build/aarch64/site "$arm_python" -m pytest -q -n "$(nproc)" \
        tests/sketch/test_{format,insertion}.py tests/values/test_values.py \
        tests/readers/test_{scanner,json,server_logs,trace}.py tests/times/test_reading.py \
        tests/stored/test_calendar_format.py tests/paper/test_stored.py tests/derived/test_functions.py
}

steps=("$@")
(($#)) || steps=(files fuzz instructions tests)
[[ -x $arm_python ]] || install_python
build_package aarch64 "$arm_python"
build_package x86_64 "$(python -c 'import sys; print(sys.executable)')"
for step in "${steps[@]}"; do
    echo "== $step"
    "step_$step"
done
