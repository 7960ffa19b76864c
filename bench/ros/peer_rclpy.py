"""One end of the round trip in rclpy, with its default executor and QoS. Usage: ping|echo TRIPS"""

import contextlib
import sys
import time

import rclpy
from rclpy.executors import ExternalShutdownException
from sensor_msgs.msg import JointState

role, count = sys.argv[1], 2 * int(sys.argv[2])
rclpy.init()
node = rclpy.create_node(role, enable_rosout=False, start_parameter_services=False)
publisher = node.create_publisher(JointState, "ping" if role == "ping" else "pong", 10)
message = JointState(name=[f"joint{i}" for i in range(7)], position=[0.0] * 7, velocity=[0.0] * 7, effort=[0.0] * 7)
times: list[float] = []
began = time.perf_counter()


def on_pong(reply: JointState) -> None:
    global began
    if reply.position[0] != len(times):
        return
    times.append((time.perf_counter() - began) * 1e6)
    if len(times) == count:
        print(times)
        raise KeyboardInterrupt
    message.position[0] = len(times)
    began = time.perf_counter()
    publisher.publish(message)


def send_again() -> None:
    if time.perf_counter() - began > 0.1:
        publisher.publish(message)


if role == "echo":
    node.create_subscription(JointState, "ping", publisher.publish, 10)
else:
    node.create_subscription(JointState, "pong", on_pong, 10)
    node.create_timer(0.1, send_again)
with contextlib.suppress(KeyboardInterrupt, ExternalShutdownException):
    rclpy.spin(node)
node.destroy_node()
rclpy.try_shutdown()
