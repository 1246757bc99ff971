cmake_minimum_required(VERSION 3.21)
project(slad_ros)

find_package(ament_cmake REQUIRED)
find_package(ament_cmake_python REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(std_msgs REQUIRED)
find_package(geometry_msgs REQUIRED)

file(GLOB interfaces RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} CONFIGURE_DEPENDS msg/*.msg srv/*.srv)
rosidl_generate_interfaces(${PROJECT_NAME} ${interfaces} DEPENDENCIES std_msgs geometry_msgs)
include(cmake/fix_wheels.cmake)
foreach(library ${UNITY_LIBRARIES})  # Set by setup.py.
  set_target_properties(${PROJECT_NAME}__${library} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
endforeach()

# rosidl has already made the Python package, so our sources join it. What an editable install generated stays out.
install(DIRECTORY slad_ros/ DESTINATION "${PYTHON_INSTALL_DIR}/${PROJECT_NAME}"
  PATTERN "__pycache__" EXCLUDE PATTERN "*.so" EXCLUDE PATTERN "msg" EXCLUDE PATTERN "srv" EXCLUDE)
install(DIRECTORY launch config rviz DESTINATION share/${PROJECT_NAME} PATTERN "__pycache__" EXCLUDE)

function(install_executable name module arguments destination)
  configure_file(cmake/executable.in executables/${name} @ONLY)
  install(PROGRAMS ${CMAKE_CURRENT_BINARY_DIR}/executables/${name} DESTINATION ${destination})
endfunction()
foreach(node imu_driver beacon_scanner pdr_zupt rssi_filter har_classifier fastslam room_decoder recorder visit_example)
  install_executable(${node} slad_ros.nodes.main ${node} lib/${PROJECT_NAME})
endforeach()
install_executable(slad slad_ros.cli.main "" bin)

ament_export_dependencies(rosidl_default_runtime)
ament_package()
