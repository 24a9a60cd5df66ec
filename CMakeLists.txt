# Serves both `pip install .` (SKBUILD is set) and `colcon build`.
cmake_minimum_required(VERSION 3.19)
project(dcem NONE)

# ros2_ws/ reaches this file through a link.
file(REAL_PATH ${CMAKE_CURRENT_LIST_FILE} this_file)
get_filename_component(root ${this_file} DIRECTORY)

install(DIRECTORY ${root}/firmware ${root}/launch ${root}/sim/examples
  DESTINATION share/dcem PATTERN __pycache__ EXCLUDE)
install(FILES ${root}/sim/fleet.rviz DESTINATION share/dcem)

include(${root}/cmake/find_ros_wheels.cmake)
if(SKBUILD AND NOT ros_wheels_prefix)
  message(STATUS "No ROS wheels for this platform: installing without the ROS interfaces")
  return()
endif()

if(NOT SKBUILD)
  execute_process(COMMAND ${Python3_EXECUTABLE} ${root}/src/dcem_platform/versions.py
    RESULT_VARIABLE unsupported ERROR_VARIABLE why)
  if(unsupported)
    message(FATAL_ERROR "${why}")
  endif()
endif()

enable_language(C)
enable_language(CXX)
find_package(ament_cmake REQUIRED)
find_package(ament_cmake_python REQUIRED)
find_package(rosidl_default_generators REQUIRED)

file(GLOB interfaces CONFIGURE_DEPENDS RELATIVE ${root}
  ${root}/msg/*.msg ${root}/srv/*.srv ${root}/action/*.action)
list(TRANSFORM interfaces PREPEND "${root}:")
rosidl_generate_interfaces(dcem ${interfaces})

# Each of these has a short file for every interface, and most of the time goes on their headers.
foreach(support cpp fastrtps_c fastrtps_cpp)
  if(TARGET dcem__rosidl_typesupport_${support})
    set_target_properties(dcem__rosidl_typesupport_${support} PROPERTIES
      UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
    target_compile_options(dcem__rosidl_typesupport_${support} PRIVATE -Wno-redundant-decls)
  endif()
endforeach()
# Its files cannot be joined, since one would use a template before the next specialises it.
if(TARGET dcem__rosidl_typesupport_introspection_cpp)
  target_precompile_headers(dcem__rosidl_typesupport_introspection_cpp PRIVATE
    "$<$<COMPILE_LANGUAGE:CXX>:${root}/cmake/standard_headers.hpp>")
endif()

# This would export numpy's headers, which CMake refuses when they are in the source's own .venv.
get_target_property(folders dcem__rosidl_generator_py INTERFACE_INCLUDE_DIRECTORIES)
if(folders)
  set_target_properties(dcem__rosidl_generator_py PROPERTIES
    INTERFACE_INCLUDE_DIRECTORIES "$<BUILD_INTERFACE:${folders}>")
endif()

file(READ ${root}/src/dcem_bringup/nodes.json nodes)
string(JSON count LENGTH ${nodes})
math(EXPR last "${count} - 1")
foreach(index RANGE ${last})
  string(JSON name MEMBER ${nodes} ${index})
  string(JSON module GET ${nodes} ${name})
  configure_file(${root}/cmake/node.in nodes/${name} @ONLY)
  install(PROGRAMS ${CMAKE_CURRENT_BINARY_DIR}/nodes/${name} DESTINATION lib/dcem)
endforeach()

if(NOT SKBUILD)
  include(${root}/cmake/colcon_install.cmake)
endif()

# The ROS wheels' Python targets name include folders of the machine that built them.
function(drop_missing_include_folders)
  get_directory_property(targets IMPORTED_TARGETS)
  list(FILTER targets INCLUDE REGEX "__rosidl_generator_py$")
  foreach(target ${targets})
    get_target_property(folders ${target} INTERFACE_INCLUDE_DIRECTORIES)
    set(kept "")
    foreach(folder ${folders})
      if(EXISTS ${folder})
        list(APPEND kept ${folder})
      endif()
    endforeach()
    set_target_properties(${target} PROPERTIES INTERFACE_INCLUDE_DIRECTORIES "${kept}")
  endforeach()
endfunction()
cmake_language(DEFER CALL drop_missing_include_folders)

ament_export_dependencies(rosidl_default_runtime)
ament_package()
