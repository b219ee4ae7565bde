# Builds for Windows with the Clang that PyPI's ziglang holds, since MSVC cannot compile the kernel's
# AVX2 paths. It works on Windows and from other systems. Python_EXECUTABLE must be able to import
# ziglang. ZIG_ARCH is x86_64 or aarch64, and by default that of this Python.

if(NOT ZIG)
  execute_process(
    COMMAND "${Python_EXECUTABLE}" -c "import ziglang; print(ziglang.__path__[0])"
    OUTPUT_VARIABLE zig_folder OUTPUT_STRIP_TRAILING_WHITESPACE COMMAND_ERROR_IS_FATAL ANY)
  find_program(ZIG zig PATHS "${zig_folder}" NO_DEFAULT_PATH REQUIRED)
endif()
if(NOT ZIG_ARCH)
  # Python is asked, and not the machine: Windows on ARM also runs a Python made for x86-64.
  execute_process(
    COMMAND "${Python_EXECUTABLE}" -c "import sysconfig; print(sysconfig.get_platform())"
    OUTPUT_VARIABLE python_platform COMMAND_ERROR_IS_FATAL ANY)
  if(python_platform MATCHES "arm64|aarch64")
    set(ZIG_ARCH aarch64)
  else()
    set(ZIG_ARCH x86_64)
  endif()
endif()
list(APPEND CMAKE_TRY_COMPILE_PLATFORM_VARIABLES ZIG ZIG_ARCH)

if(NOT CMAKE_HOST_WIN32)
  set(CMAKE_SYSTEM_NAME Windows)
  set(CMAKE_SYSTEM_PROCESSOR ${ZIG_ARCH})
endif()

# Without a target, zig would use every instruction that the building machine has.
set(CMAKE_CXX_COMPILER "${ZIG}" c++ -target ${ZIG_ARCH}-windows-gnu)
# CMake insists on a resource compiler, though there are no resources.
set(CMAKE_RC_COMPILER "${ZIG}")
set(CMAKE_AR "${ZIG}" CACHE FILEPATH "")
set(CMAKE_CXX_CREATE_STATIC_LIBRARY
  "<CMAKE_COMMAND> -E rm -f <TARGET>" "<CMAKE_AR> ar qcs <TARGET> <OBJECTS>")
set(CMAKE_CXX_SCAN_FOR_MODULES OFF)
