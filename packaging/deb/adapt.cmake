# Gives the staged files Debian's conventions, before CPack packs them.
if(NOT CPACK_GENERATOR STREQUAL "DEB")
  return()
endif()

# Without it, CPack would make a package that depends on no library.
find_program(SHLIBDEPS dpkg-shlibdeps REQUIRED)

set(share ${CPACK_TEMPORARY_DIRECTORY}/usr/share)
file(RENAME ${share}/zsh/site-functions ${share}/zsh/vendor-completions)
file(GLOB pages ${share}/man/*/*)
execute_process(COMMAND gzip -9n ${pages} COMMAND_ERROR_IS_FATAL ANY)
# Whatever the builder's umask.
execute_process(COMMAND chmod -R u=rwX,go=rX ${CPACK_TEMPORARY_DIRECTORY}
                COMMAND_ERROR_IS_FATAL ANY)
