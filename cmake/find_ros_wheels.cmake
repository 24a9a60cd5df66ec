# Points ament at the ROS wheels, and sets ros_wheels_prefix if there are any.
# In pip's isolated build they are in a temporary prefix, which is not sys.prefix.
execute_process(
  COMMAND ${Python3_EXECUTABLE} -c
    "import ament_package, pathlib; print(pathlib.Path(ament_package.__file__).parents[4], end='')"
  OUTPUT_VARIABLE ros_wheels_prefix
  ERROR_VARIABLE import_error)

if(ros_wheels_prefix)
  set(ENV{AMENT_PREFIX_PATH} ${ros_wheels_prefix})
  list(PREPEND CMAKE_PREFIX_PATH ${ros_wheels_prefix})
  set(BUILD_TESTING OFF CACHE BOOL "")
elseif(CMAKE_HOST_SYSTEM_NAME STREQUAL "Linux" AND CMAKE_HOST_SYSTEM_PROCESSOR STREQUAL "x86_64")
  message(FATAL_ERROR "The build requirements in pyproject.toml are missing: ${import_error}")
endif()
