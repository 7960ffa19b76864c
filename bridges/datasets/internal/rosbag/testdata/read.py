"""Print each message of some bags as JSON: through rosbag, mcap_ros2 or, for SQLite, rosbags."""

import dataclasses
import json
import pathlib
import sys


def plain(value):
    if isinstance(value, (list, tuple, bytes)) or hasattr(value, "tolist"):
        return [plain(item) for item in (value.tolist() if hasattr(value, "tolist") else value)]
    if dataclasses.is_dataclass(value):
        names = [f.name for f in dataclasses.fields(value) if f.default is dataclasses.MISSING]
        return {name: plain(getattr(value, name)) for name in names}
    if hasattr(value, "secs"):
        return {"secs": value.secs, "nsecs": value.nsecs}
    if hasattr(value, "__slots__"):
        return {name: plain(getattr(value, name)) for name in value.__slots__}
    return value


def messages(path):
    if path.endswith(".bag"):
        import rosbag

        for topic, message, time in rosbag.Bag(path).read_messages():
            yield topic, time.to_nsec(), message
        return
    if path.endswith(".mcap"):
        from mcap_ros2.reader import read_ros2_messages

        for m in read_ros2_messages(path):
            yield m.channel.topic, m.log_time_ns, m.ros_msg
        return
    from rosbags.highlevel import AnyReader
    from rosbags.typesys import Stores, get_typestore

    installed = get_typestore(Stores.ROS2_FOXY)  # which ROS 2 itself prefers to a bag's definitions
    with AnyReader([pathlib.Path(path)], default_typestore=installed) as reader:
        for connection, time, data in reader.messages():
            yield connection.topic, time, installed.deserialize_cdr(data, connection.msgtype)


print(json.dumps([[{"Topic": t, "Time": n, "Value": plain(m)} for t, n, m in messages(path)] for path in sys.argv[1:]]))
