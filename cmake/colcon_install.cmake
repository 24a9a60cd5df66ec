# What pip does by itself, and a colcon build has to: the packages, the command and the libraries.
set(DCEM_LIBRARIES base CACHE STRING "The libraries that dcem gets for itself: base, robot or none")
if(NOT DCEM_LIBRARIES MATCHES "^(base|robot|none)$")
  message(FATAL_ERROR "DCEM_LIBRARIES is '${DCEM_LIBRARIES}'; use base, robot or none")
endif()

file(GLOB packages CONFIGURE_DEPENDS ${root}/src/dcem_*)
install(DIRECTORY ${packages} DESTINATION ${PYTHON_INSTALL_DIR} PATTERN __pycache__ EXCLUDE)

configure_file(${root}/cmake/dcem.in command/dcem @ONLY)
install(PROGRAMS ${CMAKE_CURRENT_BINARY_DIR}/command/dcem DESTINATION bin)
install(PROGRAMS ${CMAKE_CURRENT_BINARY_DIR}/command/dcem DESTINATION lib/dcem)

set(libraries "\$ENV{DESTDIR}${CMAKE_INSTALL_PREFIX}/${PYTHON_INSTALL_DIR}/dcem_platform/site-packages")
if(DCEM_LIBRARIES STREQUAL none)
  install(CODE "file(REMOVE_RECURSE \"${libraries}\")")
else()
  install(CODE "execute_process(
    COMMAND \"${Python3_EXECUTABLE}\" \"${root}/cmake/install_libraries.py\"
      \"${root}/requirements/${DCEM_LIBRARIES}.txt\" \"${libraries}\"
    COMMAND_ERROR_IS_FATAL ANY)")
endif()
