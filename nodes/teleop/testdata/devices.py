"""Publish a held gamepad, a Twist and a leader arm, with rospy or rclpy as the argument says."""

import sys
import time

from geometry_msgs.msg import Twist
from sensor_msgs.msg import JointState, Joy

twist = Twist()
twist.angular.z = 0.25
messages = {
    "/joy": Joy(axes=[0.0, 1.0, 1.0], buttons=[0, 0, 0, 0, 1]),
    "/cmd_vel": twist,
    "/leader": JointState(name=["other", "j1"], position=[9.0, 0.75]),
}

if sys.argv[1] == "rospy":
    import rospy

    rospy.init_node("devices")
    publishers = {topic: rospy.Publisher(topic, type(m), queue_size=1) for topic, m in messages.items()}
else:
    import rclpy

    rclpy.init()
    node = rclpy.create_node("devices")
    publishers = {topic: node.create_publisher(type(m), topic, 1) for topic, m in messages.items()}

while True:
    for topic, message in messages.items():
        publishers[topic].publish(message)
    time.sleep(0.05)
