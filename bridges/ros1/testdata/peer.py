"""A rospy node that echoes, latches, serves and sends what it should not."""

import rospy
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64, Int32, String
from std_srvs.srv import Empty, SetBool


class Truncated(Float64):
    def serialize(self, buffer):
        buffer.write(b"abc")


rospy.init_node("peer", disable_rosout=True)
pong = rospy.Publisher("pong", JointState, queue_size=100)
rospy.Subscriber("ping", JointState, pong.publish, tcp_nodelay=True)
rospy.Subscriber("count", Int32, lambda message: print("count", message.data, flush=True))
kept = [rospy.Publisher(name, String, queue_size=1, latch=True) for name in ("kept", "old")]
for publisher in kept:
    publisher.publish("from before")
rospy.Service("switch", SetBool, lambda request: print("switch", request.data) or (request.data, "stuck"))
rospy.Service("broken", Empty, lambda _: 1 / 0)
large = rospy.Publisher("large", String, queue_size=10)
truncated = rospy.Publisher("truncated", Truncated, queue_size=1)
other = rospy.Publisher("other", Int32, queue_size=1)
clock = rospy.Publisher("clock", Clock, queue_size=1)
print("ready", flush=True)
while not rospy.is_shutdown():
    large.publish("x" * 5000)
    large.publish("small")
    truncated.publish(Truncated())
    clock.publish(rospy.Time(12, 500))
    rospy.rostime.wallsleep(0.1)
