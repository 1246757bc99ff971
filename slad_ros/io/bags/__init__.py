"""Reading and writing rosbag2 files with no ROS."""
