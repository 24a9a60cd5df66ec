# Points ament at the ROS wheels, and sets ros_wheels_prefix if there are any.
# In pip's isolated build they are in a temporary prefix, which is not sys.prefix.
find_package(Python3 REQUIRED COMPONENTS Interpreter)
execute_process(
  COMMAND ${Python3_EXECUTABLE} -c [[
from importlib.metadata import distribution
print(distribution("ros-ament-package").locate_file("../../..").resolve(), end="")
]]
  OUTPUT_VARIABLE ros_wheels_prefix
  ERROR_VARIABLE lookup_error)

if(ros_wheels_prefix)
  set(ENV{AMENT_PREFIX_PATH} ${ros_wheels_prefix})
  list(PREPEND CMAKE_PREFIX_PATH ${ros_wheels_prefix})
  set(BUILD_TESTING OFF CACHE BOOL "")
elseif(SKBUILD AND "${CMAKE_HOST_SYSTEM_NAME} ${CMAKE_HOST_SYSTEM_PROCESSOR}" STREQUAL "Linux x86_64")
  message(FATAL_ERROR "The build requirements in pyproject.toml are missing: ${lookup_error}")
endif()
