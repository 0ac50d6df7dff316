# libFuzzer targets, for scripts/fuzz. Needs clang.
add_compile_options(-fsanitize=fuzzer-no-link -g1)
# GCC defines this by itself. With it, the buffer cache hides its blocks from the program.
add_compile_definitions(__SANITIZE_ADDRESS__ RINGPROXY_VERSION="${PROJECT_VERSION}")
include_directories(${PROJECT_SOURCE_DIR}/src)
link_libraries(PkgConfig::LIBRARIES Threads::Threads m)

# add_layer(NAME OPTIONS PATTERN [LOWER LAYER]): the sources under src/ that match.
function(add_layer name options pattern)
  set(chosen ${SOURCES})
  list(FILTER chosen INCLUDE REGEX "^${PROJECT_SOURCE_DIR}/src/(${pattern})")
  add_library(${name} STATIC ${chosen})
  target_compile_options(${name} PRIVATE ${options})
  target_link_libraries(${name} PUBLIC ${ARGN})
endfunction()

add_layer(codecs -O1 "base/|protocol/")
add_layer(placements "-O1;-fno-sanitize=fuzzer-no-link" "placement/" codecs)
add_layer(settings -O0 "config/|net/" placements)
# The state file is read straight into the control thread's objects. They need the data path to
# link but run little of it, so that is built in the quickest way.
add_layer(data_path "-O0;-g0;-fno-sanitize=undefined,fuzzer-no-link" "proxy/" settings)
add_layer(stewardship -O0 "control/" data_path)

# Coverage of the checks themselves would only mislead the search.
file(GLOB CHECKS CONFIGURE_DEPENDS *.c)
set_source_files_properties(${CHECKS} PROPERTIES COMPILE_OPTIONS -fno-sanitize=fuzzer-no-link)

# add_fuzzer(NAME LAYER SHARED_CHECKS [FUNCTION THAT THE CHECKS REPLACE]...)
function(add_fuzzer name layer shared_checks)
  add_executable(${name} ${name}.c fuzz.c ${shared_checks})
  target_link_libraries(${name} PRIVATE ${layer})
  list(TRANSFORM ARGN PREPEND "LINKER:--wrap=")
  target_link_options(${name} PRIVATE -fsanitize=fuzzer ${ARGN})
endfunction()

add_fuzzer(resp_request codecs "")
add_fuzzer(resp_reply codecs "")
add_fuzzer(memcached_text codecs memcached_forwarding.c)
add_fuzzer(memcached_binary codecs memcached_forwarding.c)
add_fuzzer(memcached_reply codecs "")
set(REPLACED placement_create_or_blame text_read_file tls_context_create)
add_fuzzer(config settings documents.c ${REPLACED})
add_fuzzer(import settings documents.c ${REPLACED})
add_fuzzer(state_file stewardship documents.c ${REPLACED} resolver_get state_file_save)
