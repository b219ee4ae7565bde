cmake_minimum_required(VERSION 3.20)
project(gumbel_sketch LANGUAGES CXX)

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)

find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(nanobind CONFIG REQUIRED)

# pyarrow supplies two headers, XXH3 and the Arrow C structs. Nothing links against it.
execute_process(
  COMMAND "${Python_EXECUTABLE}" -c "import pyarrow; print(pyarrow.get_include())"
  OUTPUT_VARIABLE ARROW_INCLUDE OUTPUT_STRIP_TRAILING_WHITESPACE COMMAND_ERROR_IS_FATAL ANY)

file(GLOB_RECURSE SOURCES CONFIGURE_DEPENDS kernel/*.cpp)
nanobind_add_module(_kernel NOMINSIZE ${SOURCES})
target_include_directories(_kernel PRIVATE kernel)
target_include_directories(_kernel SYSTEM PRIVATE "${ARROW_INCLUDE}")
if(NOT MSVC)
  target_compile_options(_kernel PRIVATE -Wall -Wextra)
endif()

# Skylake processors run a loop from a slower cache if one of its jumps crosses 32 bytes.
include(CheckCXXCompilerFlag)
check_cxx_compiler_flag(-Wa,-mbranches-within-32B-boundaries CAN_ALIGN_JUMPS)
if(CAN_ALIGN_JUMPS)
  target_compile_options(_kernel PRIVATE -Wa,-mbranches-within-32B-boundaries)
endif()

install(TARGETS _kernel LIBRARY DESTINATION gumbel_sketch)
