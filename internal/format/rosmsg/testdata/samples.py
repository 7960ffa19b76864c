"""Print a sample of every ROS 1 and ROS 2 message type that the rosbags package knows."""

import base64
import dataclasses
import itertools
import json

import numpy as np
from rosbags.interfaces import Nodetype
from rosbags.typesys import Stores, get_typestore

counter = itertools.count(1)
DTYPES = {"byte": "int8", "char": "uint8", "octet": "uint8"}


def make(store, node):
    kind, detail = node
    n = next(counter)
    if kind == Nodetype.NAME:
        return store.types[detail](*(make(store, f) for _, f in store.fielddefs[detail][1]))
    if kind == Nodetype.BASE:
        name = detail[0]
        if name == "string":
            return "é" + "x" * (n % 5)
        if name == "bool":
            return n % 2 == 0
        if name.startswith("float"):
            return n % 1000 / -8
        return -(n % 100) if name in ("int8", "int16", "int64") else n % 100
    element, length = detail
    count = length if kind == Nodetype.ARRAY else min(n % 3, length or 3)
    items = [make(store, element) for _ in range(count)]
    if element[0] == Nodetype.BASE and element[1][0] != "string":
        return np.array(items, dtype=DTYPES.get(element[1][0], element[1][0]))
    return items


def leaves(value):
    if isinstance(value, (list, np.ndarray)):
        return [leaf for item in value for leaf in leaves(item)]
    if dataclasses.is_dataclass(value):
        fields = [f.name for f in dataclasses.fields(value) if f.default is dataclasses.MISSING]
        return leaves([getattr(value, f) for f in fields if not f.startswith("structure_needs")])
    return [value if isinstance(value, str) else float(value)]


def encode(data):
    return base64.b64encode(bytes(data)).decode()


for version, store in ((1, get_typestore(Stores.ROS1_NOETIC)), (2, get_typestore(Stores.ROS2_HUMBLE))):
    for name in store.fielddefs:
        if version == 1 and name.startswith("builtin_interfaces"):
            continue
        message = make(store, (Nodetype.NAME, name))
        definition, md5 = store.generate_msgdef(name, ros_version=version)
        sample = {"Dialect": version, "Name": name, "Definition": definition, "MD5": md5}
        if version == 1:
            sample["Data"] = encode(store.serialize_ros1(message, name))
        else:
            sample["Data"] = encode(store.serialize_cdr(message, name, little_endian=True))
            sample["BigEndian"] = encode(store.serialize_cdr(message, name, little_endian=False))
        print(json.dumps(sample | {"Leaves": leaves(message)}))
