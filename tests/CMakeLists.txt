# Debian's Python modules belong to this interpreter, which need not be the first on PATH.
set(RINGPROXY_PYTHON /usr/bin/python3 CACHE FILEPATH "The Python that runs the end-to-end tests")

# Twice the cores, since the tests spend much of their time waiting for probes and timeouts.
cmake_host_system_information(RESULT CORES QUERY NUMBER_OF_LOGICAL_CORES)
math(EXPR TEST_PROCESSES "2 * ${CORES}")

function(add_end_to_end_test name)
  add_test(NAME ${name}
           COMMAND ${RINGPROXY_PYTHON} -m pytest -q --numprocesses ${TEST_PROCESSES} --maxprocesses 8 ${ARGN}
           WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR}/e2e)
  set_tests_properties(${name} PROPERTIES
                       ENVIRONMENT "RINGPROXY=$<TARGET_FILE:ringproxy>;PYTHONDONTWRITEBYTECODE=1")
endfunction()

# The rest runs on one thread, where ThreadSanitizer has nothing to find.
if(RINGPROXY_SANITIZE STREQUAL "thread")
  add_end_to_end_test(e2e_threads -m threads)
  return()
endif()

pkg_check_modules(CRITERION REQUIRED IMPORTED_TARGET criterion)

file(GLOB_RECURSE UNIT_SOURCES CONFIGURE_DEPENDS unit/*.c)
add_executable(unit_tests ${UNIT_SOURCES})
target_include_directories(unit_tests PRIVATE unit)
target_compile_definitions(unit_tests PRIVATE TESTS_DIR="${CMAKE_CURRENT_SOURCE_DIR}")
target_link_libraries(unit_tests PRIVATE ringproxy_core PkgConfig::CRITERION)
add_test(NAME unit COMMAND unit_tests)

add_executable(placement_bench bench/placement.c)
target_link_libraries(placement_bench PRIVATE ringproxy_core)
# The benchmark compiles its own; this is for the warnings and clang-tidy.
add_executable(bench_load bench/load.c)
# Likewise scripts/fuzz.
file(GLOB FUZZ_SOURCES CONFIGURE_DEPENDS fuzz/*.c)
add_library(fuzz_sources OBJECT ${FUZZ_SOURCES})
target_link_libraries(fuzz_sources PRIVATE ringproxy_core)

# The daemon with allocations that fail, for scripts/soak.
add_executable(ringproxy_starved ${PROJECT_SOURCE_DIR}/src/main.c e2e/soak/failing_allocations.c)
target_link_libraries(ringproxy_starved PRIVATE ringproxy_core)
target_link_options(ringproxy_starved PRIVATE
                    LINKER:--wrap=malloc,--wrap=calloc,--wrap=realloc,--wrap=reallocarray)

if(RINGPROXY_SANITIZE STREQUAL "address,undefined")
  add_executable(canary canary/faults.c unit/sanitizers.c)
  target_link_libraries(canary PRIVATE PkgConfig::CRITERION)
  add_test(NAME sanitizers_fail_a_faulty_test
           COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/canary/check $<TARGET_FILE:canary>)
endif()

add_executable(reference docs/reference.c docs/manual.c docs/completion.c)
target_link_libraries(reference PRIVATE ringproxy_core)
add_custom_target(docs COMMAND reference --write ${PROJECT_SOURCE_DIR})
add_test(NAME docs_are_current COMMAND reference --check ${PROJECT_SOURCE_DIR})

add_end_to_end_test(e2e)
