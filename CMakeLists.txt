cmake_minimum_required(VERSION 3.21)
project(slad_ros)

find_package(ament_cmake REQUIRED)
find_package(ament_cmake_python REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(std_msgs REQUIRED)
find_package(geometry_msgs REQUIRED)

file(GLOB interfaces RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} CONFIGURE_DEPENDS msg/*.msg srv/*.srv)
include(cmake/python_only.cmake)
rosidl_generate_interfaces(${PROJECT_NAME} ${interfaces} DEPENDENCIES std_msgs geometry_msgs)
include(cmake/fix_wheels.cmake)
foreach(library ${UNITY_LIBRARIES})  # Set by setup.py.
  set_target_properties(${PROJECT_NAME}__${library} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
endforeach()

# rosidl has already made the Python package, so our sources join it. What an editable install generated stays out.
# File by file, because --symlink-install cannot exclude a folder.
file(GLOB_RECURSE sources RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} CONFIGURE_DEPENDS slad_ros/* launch/* config/* rviz/*)
list(FILTER sources EXCLUDE REGEX "/__pycache__/|\\.so$|^slad_ros/(msg|srv)/")
foreach(file ${sources})
  get_filename_component(folder ${file} DIRECTORY)
  if(file MATCHES "^slad_ros/")
    install(FILES ${file} DESTINATION ${PYTHON_INSTALL_DIR}/${folder})
  else()
    install(FILES ${file} DESTINATION share/${PROJECT_NAME}/${folder})
  endif()
endforeach()

# `ros2` and `colcon` run under the system's Python, which lacks our libraries, whichever environment is active.
set(SLAD_PYTHON "" CACHE STRING "The Python of the nodes. Default: that of the virtual environment that is active now.")
if(NOT SLAD_PYTHON AND DEFINED ENV{VIRTUAL_ENV})
  set_property(CACHE SLAD_PYTHON PROPERTY VALUE "$ENV{VIRTUAL_ENV}/bin/python3")
endif()

function(install_executable name module arguments destination)
  # With --symlink-install, this very file is the executable.
  configure_file(cmake/executable.in executables/${name} @ONLY FILE_PERMISSIONS
    OWNER_READ OWNER_WRITE OWNER_EXECUTE GROUP_READ GROUP_EXECUTE WORLD_READ WORLD_EXECUTE)
  install(PROGRAMS ${CMAKE_CURRENT_BINARY_DIR}/executables/${name} DESTINATION ${destination})
endfunction()
foreach(node imu_driver beacon_scanner pdr_zupt rssi_filter har_classifier fastslam room_decoder alerts recorder web home_assistant visit_example)
  install_executable(${node} slad_ros.nodes.starting.main ${node} lib/${PROJECT_NAME})
endforeach()
install_executable(plan_graph slad_ros.graph.planner "" lib/${PROJECT_NAME})
install_executable(compose_graph slad_ros.nodes.starting.composition "" lib/${PROJECT_NAME})
install_executable(slad slad_ros.cli.main "" bin)

if(BUILD_TESTING)
  find_package(ament_cmake_test REQUIRED)
  # The executable picks the nodes' Python, and keeps the source folder from hiding the package with its messages.
  set(module pytest)
  configure_file(cmake/executable.in pytest @ONLY)
  set(results ${AMENT_TEST_RESULTS_DIR}/${PROJECT_NAME}/pytest.xunit.xml)
  ament_add_test(pytest RESULT_FILE ${results} TIMEOUT 3600
    COMMAND sh ${CMAKE_CURRENT_BINARY_DIR}/pytest ${CMAKE_CURRENT_SOURCE_DIR}/test --junit-xml=${results}
    WORKING_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})
endif()

ament_export_dependencies(rosidl_default_runtime)
ament_package()
