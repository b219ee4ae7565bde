cmake_minimum_required(VERSION 3.20)
project(gumbel_sketch LANGUAGES CXX)

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)

# Most files take longer to parse their headers than to compile, so a wheel's are compiled in a
# few large units. Names in unnamed namespaces must therefore differ from file to file.
if(SKBUILD_STATE STREQUAL "wheel" AND NOT DEFINED CMAKE_UNITY_BUILD)
  set(CMAKE_UNITY_BUILD ON)
endif()
set(CMAKE_UNITY_BUILD_BATCH_SIZE 0)

find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(nanobind CONFIG REQUIRED)

# pyarrow supplies two headers, XXH3 and the Arrow C structs. Nothing links against it.
execute_process(
  COMMAND "${Python_EXECUTABLE}" -c "import pyarrow; print(pyarrow.get_include())"
  OUTPUT_VARIABLE ARROW_INCLUDE OUTPUT_STRIP_TRAILING_WHITESPACE COMMAND_ERROR_IS_FATAL ANY)

if(NOT MSVC)
  # A saved table holds its estimates, whose last bits a fused multiply-add would change on ARM.
  set(OWN_OPTIONS -Wall -Wextra -ffp-contract=off)
endif()
# Skylake processors run a loop from a slower cache if one of its jumps crosses 32 bytes.
include(CheckCXXCompilerFlag)
check_cxx_compiler_flag(-Wa,-mbranches-within-32B-boundaries CAN_ALIGN_JUMPS)
if(CAN_ALIGN_JUMPS)
  list(APPEND OWN_OPTIONS -Wa,-mbranches-within-32B-boundaries)
endif()

# All that knows nothing of Python, in two units of about equal cost.
file(GLOB COUNTING CONFIGURE_DEPENDS kernel/values/*.cpp kernel/columns/*.cpp kernel/sketch/*.cpp)
file(GLOB READING CONFIGURE_DEPENDS kernel/parsers/*.cpp kernel/times/*.cpp kernel/groups/*.cpp)
set_source_files_properties(${COUNTING} PROPERTIES UNITY_GROUP counting)
set_source_files_properties(${READING} PROPERTIES UNITY_GROUP reading)
add_library(core STATIC ${COUNTING} ${READING})
set_target_properties(core PROPERTIES
  UNITY_BUILD_MODE GROUP POSITION_INDEPENDENT_CODE ON CXX_VISIBILITY_PRESET hidden)
target_include_directories(core PUBLIC kernel)
target_include_directories(core SYSTEM PUBLIC "${ARROW_INCLUDE}")
target_compile_options(core PUBLIC ${OWN_OPTIONS})

file(GLOB BINDINGS CONFIGURE_DEPENDS kernel/bindings/*.cpp)
nanobind_add_module(_kernel NOMINSIZE ${BINDINGS})
target_link_libraries(_kernel PRIVATE core)
if(MINGW)
  # For __try, without which an exception from pyarrow would end the process.
  target_compile_options(_kernel PRIVATE -fms-extensions)
endif()
install(TARGETS _kernel LIBRARY DESTINATION gumbel_sketch)

# The DuckDB extension's entry point and footer have no form for Windows.
if(UNIX)
  file(GLOB EXTENSION CONFIGURE_DEPENDS kernel/duckdb/*.cpp)
  add_library(gumbel MODULE ${EXTENSION})
  set_target_properties(gumbel PROPERTIES PREFIX "" SUFFIX .duckdb_extension CXX_VISIBILITY_PRESET hidden)
  target_link_libraries(gumbel PRIVATE core)
  add_custom_command(TARGET gumbel POST_BUILD
    COMMAND "${Python_EXECUTABLE}" "${CMAKE_SOURCE_DIR}/kernel/duckdb/footer.py" $<TARGET_FILE:gumbel>)
  # As a plain file, since stripping would drop the footer.
  install(FILES $<TARGET_FILE:gumbel> DESTINATION gumbel_sketch/engines)
endif()
