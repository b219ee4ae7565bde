#!/usr/bin/env bash
# Checks on Linux what can be checked of macOS. Nothing here runs on a Mac.
#
#   tests/platforms/macos.sh           every step
#   tests/platforms/macos.sh STEP...   some of them:
#       compile  the kernel compiles for Apple Silicon and for Intel, at the deployment target in
#                MACOSX_DEPLOYMENT_TARGET, or else at the one in pyproject.toml
#       fuzz     NEON with clang, libc++ and a signed char, as on Apple Silicon, gives the digest
#                that this machine does; it is built for Linux and runs under QEMU
#       tests    the core tests pass against a build for this machine with clang and libc++
#
# Needs x86-64 Linux, Debian's clang, libc++-dev, libc++abi-dev and qemu-user-static, and a `python`
# with the package's test dependencies, cmake, ninja and nanobind. All else goes to build/macos.
set -euo pipefail
cd "$(dirname "$0")/../.."
build=$PWD/build/macos
native=$build/native
version=${MACOSX_DEPLOYMENT_TARGET:-$(grep -oP 'MACOSX_DEPLOYMENT_TARGET = "\K[\d.]+' pyproject.toml)}
# This machine's Python headers stand in for those of a Mac, whose types have the same sizes.
flags=(
    -std=c++20 -g0 -Ikernel
    -isystem "$(python -c 'import sysconfig; print(sysconfig.get_path("include"))')"
    -isystem "$(python -c 'import pyarrow; print(pyarrow.get_include())')"
    -isystem "$(python -m nanobind --include_dir)"
)
unset GUMBEL_PLAIN GUMBEL_PORTABLE

# zig_cxx OUTPUT OPTION... does nothing if no source has changed since the output was made.
zig_cxx() {
    if [[ -f $1 && -z $(find kernel tests/fuzz -newer "$1") ]]; then return; fi
    [[ -d $build/tools/ziglang ]] || python -m pip install -q --target "$build/tools" ziglang >&2
    ZIG_GLOBAL_CACHE_DIR=$build/cache ZIG_LOCAL_CACHE_DIR=$build/cache \
        "$build/tools/ziglang/zig" c++ "${flags[@]}" -o "$@"
}

# write_unit NAME SOURCE... joins sources as the build of a wheel does.
write_unit() {
    printf '#include "%s"\n' "${@:2}" >"$build/$1.cpp"
}

build_native() {
    [[ -f $native/build.ninja ]] || cmake -S . -B "$native" -G Ninja --log-level=WARNING \
        -DCMAKE_BUILD_TYPE=Release -DCMAKE_UNITY_BUILD=ON \
        -DCMAKE_CXX_COMPILER=clang++ -DCMAKE_CXX_FLAGS=-stdlib=libc++ \
        -DPython_EXECUTABLE="$(python -c 'import sys; print(sys.executable)')" \
        -Dnanobind_DIR="$(python -m nanobind --cmake_dir)"
    cmake --build "$native" --target _kernel -j "$(nproc)"
}

step_compile() {
    local unit machine
    for unit in counting reading bindings duckdb; do
        for machine in aarch64 x86_64; do
            echo "$unit for $machine, macOS $version"
            # zig links a libc++ of its own, and so turns off the marks of what Apple's lacks.
            zig_cxx "$build/$unit-$machine-$version.o" -target "$machine-macos.$version" \
                -Xclang -U_LIBCPP_HAS_VENDOR_AVAILABILITY_ANNOTATIONS \
                -Xclang -D_LIBCPP_HAS_VENDOR_AVAILABILITY_ANNOTATIONS=1 \
                -Wall -Wextra -Werror=unguarded-availability -O1 -c "$build/$unit.cpp"
        done
    done
}

step_fuzz() {
    local here emulated
    build_native
    clang++ "${flags[@]}" -stdlib=libc++ tests/fuzz/fuzz.cpp "$native/libcore.a" -o "$native/fuzz"
    zig_cxx "$build/fuzz" -target aarch64-linux-musl -fsigned-char -O2 \
        tests/fuzz/fuzz.cpp "$build"/{counting,reading}.cpp
    here=$("$native/fuzz")
    emulated=$(qemu-aarch64-static "$build/fuzz")
    if [[ $emulated != "$here" ]]; then
        echo "The digests differ: x86-64 $here, NEON $emulated" >&2
        exit 1
    fi
    echo "Both give $here"
}

step_tests() {
    build_native
    rm -rf "$native/site"
    mkdir "$native/site"
    cp -r src/gumbel_sketch "$native/site"
    rm -f "$native"/site/gumbel_sketch/_kernel.*so
    cp "$native"/_kernel.*so "$native/site/gumbel_sketch"
    PYTHONPATH=$native/site python -m pytest -q -n "$(nproc)" tests/{sketch,values,times} \
        tests/readers/test_{scanner,json,logs,server_logs,parquet,quick_filters}.py
}

steps=("$@")
(($#)) || steps=(compile fuzz tests)
mkdir -p "$build"
write_unit counting "$PWD"/kernel/{values,columns,sketch}/*.cpp
write_unit reading "$PWD"/kernel/{parsers,times,groups}/*.cpp
write_unit bindings "$PWD"/kernel/bindings/*.cpp
write_unit duckdb "$PWD"/kernel/duckdb/*.cpp
for step in "${steps[@]}"; do
    echo "== $step"
    "step_$step"
done
