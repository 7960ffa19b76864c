"""Play a pendulum as a plain ROS 2 node. pendulum-ros.toml, with kind = "ros2", is its robot file."""

import contextlib
import math
import time

import rclpy
from rclpy.executors import ExternalShutdownException
from rclpy.qos import qos_profile_sensor_data
from rclpy.time import Time
from sensor_msgs.msg import JointState

PERIOD = 0.05
MAX_TORQUE = 2.0
# Every robot needs this: a crashed computer or a cut cable cannot send a stop.
COMMAND_TIMEOUT = 0.25


class Pendulum:
    def __init__(self) -> None:
        self.angle, self.speed = math.pi, 0.0
        self.torque, self.commanded = 0.0, -math.inf
        self.driven = False
        self.node = rclpy.create_node("pendulum")
        self.states = self.node.create_publisher(JointState, "joint_states", qos_profile_sensor_data)
        self.node.create_subscription(JointState, "pivot/command", self.on_command, 1)
        self.node.create_timer(PERIOD, self.step)

    def on_command(self, message: JointState) -> None:
        # A command that the network held up is refused. As usual in ROS, the clocks must agree.
        age = (self.node.get_clock().now() - Time.from_msg(message.header.stamp)).nanoseconds / 1e9
        if age < COMMAND_TIMEOUT and len(message.effort) == 1 and math.isfinite(message.effort[0]):
            self.torque, self.commanded = max(-MAX_TORQUE, min(message.effort[0], MAX_TORQUE)), time.monotonic()

    def step(self) -> None:
        fresh = time.monotonic() - self.commanded < COMMAND_TIMEOUT
        if fresh != self.driven:
            self.node.get_logger().info("following commands" if fresh else "no commands: motor off")
        self.driven = fresh
        acceleration = 15 * math.sin(self.angle) + (3 * self.torque if fresh else 0.0)
        self.speed = max(-8.0, min(self.speed + acceleration * PERIOD, 8.0))
        self.angle += self.speed * PERIOD
        state = JointState(name=["pivot"], position=[self.angle], velocity=[self.speed])
        state.header.stamp = self.node.get_clock().now().to_msg()
        self.states.publish(state)


if __name__ == "__main__":
    rclpy.init()
    with contextlib.suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(Pendulum().node)
