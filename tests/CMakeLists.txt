pkg_check_modules(CRITERION REQUIRED IMPORTED_TARGET criterion)

file(GLOB_RECURSE UNIT_SOURCES CONFIGURE_DEPENDS unit/*.c)
add_executable(unit_tests ${UNIT_SOURCES})
target_include_directories(unit_tests PRIVATE unit)
target_compile_definitions(unit_tests PRIVATE TESTS_DIR="${CMAKE_CURRENT_SOURCE_DIR}")
target_link_libraries(unit_tests PRIVATE ringproxy_core PkgConfig::CRITERION)
add_test(NAME unit COMMAND unit_tests)

add_executable(placement_bench bench/placement.c)
target_link_libraries(placement_bench PRIVATE ringproxy_core)
