"""An rclpy node that echoes, latches, reports the graph and sends what it should not."""

import contextlib

import rclpy
from rclpy.qos import DurabilityPolicy, QoSProfile, qos_profile_sensor_data
from rclpy.utilities import get_rmw_implementation_identifier
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState
from std_msgs.msg import Bool, Empty, Float64, Int32, String

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)

rclpy.init()
node = rclpy.create_node("peer", enable_rosout=False, start_parameter_services=False)
for name, kind, qos in (("joints", JointState, 10), ("flag", Bool, qos_profile_sensor_data), ("empty", Empty, 10)):
    node.create_subscription(kind, f"{name}/ping", node.create_publisher(kind, f"{name}/pong", qos).publish, qos)
node.create_subscription(Int32, "count", lambda message: print("count", message.data), 10)
node.create_subscription(String, "told", lambda message: print("told", message.data), LATCHED)
node.create_publisher(String, "kept", LATCHED).publish(String(data="from before"))
large = node.create_publisher(String, "large", 10)
truncated = node.create_publisher(Float64, "truncated", 10)
clock = node.create_publisher(Clock, "clock", qos_profile_sensor_data)
seen = set()


def tick():
    large.publish(String(data="x" * 5000))
    large.publish(String(data="small"))
    truncated.publish(b"\0\1\0\0abcd")
    clock.publish(Clock(clock=rclpy.time.Time(seconds=12, nanoseconds=500).to_msg()))
    for name, namespace in node.get_node_names_and_namespaces():
        with contextlib.suppress(Exception):  # the node has just left
            publishes = dict(node.get_publisher_names_and_types_by_node(name, namespace))
            subscribes = dict(node.get_subscriber_names_and_types_by_node(name, namespace))
            line = f"{namespace} {name}: {publishes.get('/joints/ping')} {subscribes.get('/flag/pong')}"
            if line not in seen:
                seen.add(line)
                print(line)


node.create_timer(0.1, tick)
print("ready on", get_rmw_implementation_identifier())
rclpy.spin(node)
