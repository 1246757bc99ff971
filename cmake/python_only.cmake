# setup.py asks for this. A colcon build keeps the C++ type support, for C++ nodes and `ros2 bag`.
if(PYTHON_ONLY)
  list(FILTER AMENT_EXTENSIONS_rosidl_generate_idl_interfaces EXCLUDE REGEX "_cpp:")
endif()
