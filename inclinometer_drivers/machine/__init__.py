"""Joint angles and tilt from several sensors' readings, with no ROS."""
