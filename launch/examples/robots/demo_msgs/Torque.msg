std_msgs/Header header  # its stamp shows a command that was held up
float32 data
