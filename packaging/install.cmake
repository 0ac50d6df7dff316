# What "cmake --install" lays out.
include(GNUInstallDirs)

set(FROM ${PROJECT_SOURCE_DIR}/packaging)
set(SHARE ${CMAKE_INSTALL_DATADIR})

install(TARGETS ringproxy)
install(FILES ${FROM}/man/ringproxy.1 DESTINATION ${CMAKE_INSTALL_MANDIR}/man1)
install(FILES ${FROM}/man/ringproxy.ini.5 DESTINATION ${CMAKE_INSTALL_MANDIR}/man5)
install(FILES ${FROM}/completion/ringproxy.bash
        DESTINATION ${SHARE}/bash-completion/completions RENAME ringproxy)
install(FILES ${FROM}/completion/ringproxy.zsh
        DESTINATION ${SHARE}/zsh/site-functions RENAME _ringproxy)
install(FILES ${FROM}/completion/ringproxy.fish DESTINATION ${SHARE}/fish/vendor_completions.d)
install(DIRECTORY conf docs DESTINATION ${CMAKE_INSTALL_DOCDIR})
install(FILES README.md DESTINATION ${CMAKE_INSTALL_DOCDIR})

# systemd looks in lib/ on every architecture.
install(FILES systemd/ringproxy.sysusers DESTINATION lib/sysusers.d RENAME ringproxy.conf)
if(RINGPROXY_SYSTEMD AND LIBSYSTEMD_FOUND)
  set(SERVICE_TYPE notify)
  install(FILES systemd/ringproxy.socket DESTINATION lib/systemd/system)
else()
  set(SERVICE_TYPE exec)
endif()

configure_file(${FROM}/install_for_prefix.cmake.in install_for_prefix.cmake @ONLY)
install(SCRIPT ${PROJECT_BINARY_DIR}/install_for_prefix.cmake)
