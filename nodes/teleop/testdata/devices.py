"""Publish a held gamepad, a Twist and a leader arm, with rospy or rclpy as the argument says.

The leader is silent until the first SIGUSR1. Each of those makes it let go of the gamepad for a moment.
"""

import signal
import sys
import time

from geometry_msgs.msg import Twist
from sensor_msgs.msg import JointState, Joy

twist = Twist()
twist.angular.z = 0.25
messages = {
    "/joy": Joy(),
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

pressed_from = 0.0


def let_go(*_):
    global pressed_from
    pressed_from = time.monotonic() + 1.5


signal.signal(signal.SIGUSR1, let_go)
while True:
    held = time.monotonic() >= pressed_from
    messages["/joy"] = Joy(axes=[0.0, float(held), 1.0], buttons=[0, 0, 0, 0, int(held)])
    for topic, message in messages.items():
        if topic != "/leader" or pressed_from:
            publishers[topic].publish(message)
    time.sleep(0.05)
