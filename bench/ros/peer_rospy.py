"""One end of the round trip in rospy, set up for the least delay. Usage: ping|echo TRIPS"""

import sys
import threading
import time
import warnings

import rospy
from sensor_msgs.msg import JointState

role, count = sys.argv[1], 2 * int(sys.argv[2])
warnings.simplefilter("ignore")  # with no queue rospy writes from the calling thread, and warns of it
rospy.init_node(role, anonymous=True, disable_rosout=True)
publisher = rospy.Publisher("ping" if role == "ping" else "pong", JointState, tcp_nodelay=True)
message = JointState(name=[f"joint{i}" for i in range(7)], position=[0.0] * 7, velocity=[0.0] * 7, effort=[0.0] * 7)
times: list[float] = []
began = time.perf_counter()
done = threading.Event()


def on_pong(reply: JointState) -> None:
    global began
    if reply.position[0] != len(times):
        return
    times.append((time.perf_counter() - began) * 1e6)
    if len(times) == count:
        done.set()
        return
    message.position[0] = len(times)
    began = time.perf_counter()
    publisher.publish(message)


if role == "echo":
    rospy.Subscriber("ping", JointState, publisher.publish, tcp_nodelay=True)
    rospy.spin()
else:
    rospy.Subscriber("pong", JointState, on_pong, tcp_nodelay=True)
    while not done.wait(0.1):
        if time.perf_counter() - began > 0.1:
            publisher.publish(message)
    print(times)
