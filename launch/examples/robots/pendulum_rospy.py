"""Play a pendulum as a plain ROS 1 node. pendulum-ros.toml is its robot file."""

import math
import time

import rospy
from sensor_msgs.msg import JointState

PERIOD = 0.05
MAX_TORQUE = 2.0
# Every robot needs this: a crashed computer or a cut cable cannot send a stop.
COMMAND_TIMEOUT = 0.25


class Pendulum:
    def __init__(self) -> None:
        self.angle, self.speed = math.pi, 0.0
        self.command = (0.0, -math.inf)  # the torque, and when it came
        self.driven = False
        self.states = rospy.Publisher("joint_states", JointState, queue_size=1)
        rospy.Subscriber("pivot/command", JointState, self.on_command, queue_size=1, tcp_nodelay=True)
        rospy.Timer(rospy.Duration.from_sec(PERIOD), self.step)

    def on_command(self, message: JointState) -> None:
        # A command that the network held up is refused. As usual in ROS, the clocks must agree.
        age = (rospy.Time.now() - message.header.stamp).to_sec()
        if age < COMMAND_TIMEOUT and len(message.effort) == 1 and math.isfinite(message.effort[0]):
            self.command = (max(-MAX_TORQUE, min(message.effort[0], MAX_TORQUE)), time.monotonic())

    def step(self, _event: object) -> None:
        torque, came = self.command
        if (time.monotonic() - came < COMMAND_TIMEOUT) != self.driven:
            self.driven = not self.driven
            rospy.loginfo("following commands" if self.driven else "no commands: motor off")
        self.speed = max(-8.0, min(self.speed + (15 * math.sin(self.angle) + 3 * torque * self.driven) * PERIOD, 8.0))
        self.angle += self.speed * PERIOD
        state = JointState(name=["pivot"], position=[self.angle], velocity=[self.speed])
        state.header.stamp = rospy.Time.now()
        self.states.publish(state)


if __name__ == "__main__":
    rospy.init_node("pendulum")
    Pendulum()
    rospy.spin()
