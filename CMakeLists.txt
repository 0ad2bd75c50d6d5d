cmake_minimum_required(VERSION 3.19)
project(inclinometer_drivers)

# For a pip installation, which has the rest already.
option(INTERFACES_ONLY "Build the messages and services alone" OFF)

find_package(ament_cmake REQUIRED)
find_package(ament_cmake_python REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(std_msgs REQUIRED)

rosidl_generate_interfaces(${PROJECT_NAME}
  msg/Inclination.msg
  msg/SensorInfo.msg
  msg/Tilt.msg
  srv/AssignAddress.srv
  srv/Broadcast.srv
  srv/GetAddress.srv
  srv/SetAddress.srv
  srv/SetAngle.srv
  srv/SetBaud.srv
  srv/SetCanIds.srv
  DEPENDENCIES std_msgs
)
ament_export_dependencies(rosidl_default_runtime)

# CMake refuses to export NumPy's headers from a venv inside the source tree, where `make setup` has one.
set(generated ${PROJECT_NAME}__rosidl_generator_py)
if(TARGET ${generated})
  get_property(includes TARGET ${generated} PROPERTY INTERFACE_INCLUDE_DIRECTORIES)
  list(TRANSFORM includes REPLACE "^/.*/\\.build/.*" "$<BUILD_INTERFACE:\\0>")
  set_property(TARGET ${generated} PROPERTY INTERFACE_INCLUDE_DIRECTORIES ${includes})
endif()

if(NOT INTERFACES_ONLY)
  install(DIRECTORY config launch resource DESTINATION share/${PROJECT_NAME} PATTERN __pycache__ EXCLUDE)

  find_package(Python3 REQUIRED COMPONENTS Interpreter)
  set(list_nodes "from ${PROJECT_NAME}.ros.nodes import EXECUTABLES as names; print(*names, sep=';', end='')")
  execute_process(COMMAND ${Python3_EXECUTABLE} -B -c "${list_nodes}"
    WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR} OUTPUT_VARIABLE nodes COMMAND_ERROR_IS_FATAL ANY)
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS
    ${PROJECT_NAME}/families/__init__.py ${PROJECT_NAME}/ros/nodes.py)

  # The template is executable itself, since --symlink-install keeps the permissions that it finds.
  set(module ros.nodes)
  foreach(node ${nodes})
    set(arguments "\"${node}\"")
    configure_file(scripts/executable.in executables/${node} @ONLY)
    install(PROGRAMS ${CMAKE_CURRENT_BINARY_DIR}/executables/${node} DESTINATION lib/${PROJECT_NAME})
  endforeach()
  set(module cli.main)
  set(arguments "")
  configure_file(scripts/executable.in executables/inclinometer @ONLY)
  foreach(folder bin lib/${PROJECT_NAME})
    install(PROGRAMS ${CMAKE_CURRENT_BINARY_DIR}/executables/inclinometer DESTINATION ${folder})
  endforeach()

  if(BUILD_TESTING)
    find_package(ament_cmake_pytest REQUIRED)
    ament_add_pytest_test(pytest test
      WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR}
      ENV PYTEST_ADDOPTS=--numprocesses=4
      TIMEOUT 900
    )
  endif()
endif()

ament_package()

# rosidl has already called ament_python_install_package for this name, with an empty __init__.py.
# Since Lyrical, ament_package() is what installs that file, so ours must come after it.
if(NOT INTERFACES_ONLY)
  ament_get_python_install_dir(python_dir)
  install(DIRECTORY ${PROJECT_NAME} DESTINATION ${python_dir} PATTERN __pycache__ EXCLUDE)
endif()
