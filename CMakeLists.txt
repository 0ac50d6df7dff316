cmake_minimum_required(VERSION 3.20)
project(ringproxy VERSION 0.1.0 LANGUAGES C)

option(RINGPROXY_TESTS "Build the tests (needs Criterion)" OFF)
option(RINGPROXY_FUZZ "Build the fuzz targets (needs clang)" OFF)
option(RINGPROXY_WERROR "Treat compiler warnings as errors" OFF)
option(RINGPROXY_IO_URING "Batch I/O through liburing, if it is installed" ON)
option(RINGPROXY_SYSTEMD "Talk to systemd through libsystemd, if it is installed" ON)
set(RINGPROXY_SANITIZE "" CACHE STRING "Value for -fsanitize=, such as address,undefined")

if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()

set(CMAKE_C_STANDARD 11)
set(CMAKE_C_STANDARD_REQUIRED ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)

add_compile_definitions(_GNU_SOURCE)
# Placement must not depend on whether the processor can fuse a multiply and an add.
add_compile_options(-ffp-contract=off)
add_compile_options(-Wall -Wextra -Wshadow -Wformat=2 -Wstrict-prototypes -Wvla)
if(RINGPROXY_WERROR)
  add_compile_options(-Werror)
endif()

if(RINGPROXY_SANITIZE)
  add_compile_options(-fsanitize=${RINGPROXY_SANITIZE} -fno-sanitize-recover=all
                      -fno-omit-frame-pointer)
  add_link_options(-fsanitize=${RINGPROXY_SANITIZE})
elseif(CMAKE_BUILD_TYPE STREQUAL "Release")
  include(CheckIPOSupported)
  check_ipo_supported(RESULT CMAKE_INTERPROCEDURAL_OPTIMIZATION)
  # With CMake's plain -flto, GCC links on one core and warns of it.
  if(CMAKE_C_COMPILER_ID STREQUAL "GNU" AND CMAKE_C_COMPILER_VERSION VERSION_GREATER_EQUAL 10)
    list(TRANSFORM CMAKE_C_COMPILE_OPTIONS_IPO REPLACE "^-flto$" "-flto=auto")
    # Its usual allowance for inlining is spent before the whole of a request's path has had it.
    add_link_options(--param=inline-unit-growth=150)
    add_compile_options(--param=inline-unit-growth=150)
  endif()
endif()

find_package(Threads REQUIRED)
find_package(PkgConfig REQUIRED)
pkg_check_modules(LIBRARIES REQUIRED IMPORTED_TARGET
  libuv libxxhash hiredis inih libssl libcrypto zlib jansson yaml-0.1 libmicrohttpd)

# Everything but main(), so that tests and benchmarks link the code that ships.
file(GLOB_RECURSE SOURCES CONFIGURE_DEPENDS src/*.c)
list(REMOVE_ITEM SOURCES ${PROJECT_SOURCE_DIR}/src/main.c)
add_library(ringproxy_core STATIC ${SOURCES})
target_include_directories(ringproxy_core PUBLIC src)
target_compile_definitions(ringproxy_core PUBLIC RINGPROXY_VERSION="${PROJECT_VERSION}")
target_link_libraries(ringproxy_core PUBLIC PkgConfig::LIBRARIES Threads::Threads m)

set(PAGE ${PROJECT_BINARY_DIR}/generated/status_page.inc)
file(GLOB PAGE_FILES CONFIGURE_DEPENDS src/admin/page/*)
set(EMBED_PAGE ${CMAKE_COMMAND} -DOUTPUT=${PAGE} -P ${PROJECT_SOURCE_DIR}/src/admin/page/embed.cmake)
execute_process(COMMAND ${EMBED_PAGE}) # for clang-tidy, which runs without a build
add_custom_command(OUTPUT ${PAGE} COMMAND ${EMBED_PAGE} DEPENDS ${PAGE_FILES} VERBATIM)
target_sources(ringproxy_core PRIVATE ${PAGE})
set_source_files_properties(src/admin/page.c PROPERTIES
  INCLUDE_DIRECTORIES ${PROJECT_BINARY_DIR}/generated)

# If the option is on and the library is installed, links it and defines HAVE_<PREFIX>.
function(use_optional_library option prefix module)
  if(NOT ${option})
    return()
  endif()
  pkg_check_modules(${prefix} IMPORTED_TARGET ${module})
  if(${prefix}_FOUND)
    target_compile_definitions(ringproxy_core PRIVATE HAVE_${prefix})
    target_link_libraries(ringproxy_core PUBLIC PkgConfig::${prefix})
  endif()
endfunction()

use_optional_library(RINGPROXY_IO_URING LIBURING liburing)
use_optional_library(RINGPROXY_SYSTEMD LIBSYSTEMD libsystemd)

add_executable(ringproxy src/main.c)
target_link_libraries(ringproxy PRIVATE ringproxy_core)

include(packaging/install.cmake)
include(packaging/deb.cmake)

if(RINGPROXY_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
if(RINGPROXY_FUZZ)
  add_subdirectory(tests/fuzz)
endif()
