"""Give rclpy services and actions that no wheel holds, such as those of control_msgs, with no compiler.

Generated code only tells Fast CDR about a type's fields, one by one. The same calls are made here through
ctypes, so rclpy, rcl_action, rmw_fastrtps and Fast CDR are all the real ones. A "C message" is a key of HELD.
The structs are those of the pinned wheels, written as rows of pointers.
"""

import ctypes
import itertools
from ctypes import CFUNCTYPE, PYFUNCTYPE, byref, c_bool, c_char_p, c_double, c_int32, c_size_t, c_void_p, py_object

from action_msgs.msg import GoalStatusArray
from action_msgs.srv import CancelGoal
from builtin_interfaces.msg import Time
from rclpy.type_support import check_for_type_support
from unique_identifier_msgs.msg import UUID

CDR = ctypes.CDLL("libfastcdr.so.2")
RUNTIME = ctypes.CDLL("librosidl_runtime_c.so")
ctypes.pythonapi.PyCapsule_New.restype = py_object
ctypes.pythonapi.PyCapsule_GetPointer.restype = c_void_p
HELD, KEYS, KEPT = {}, itertools.count(1), []
NO_HASH = ctypes.create_string_buffer(64)


def address(item):
    KEPT.append(item)
    if isinstance(item, bytes):
        return address(ctypes.create_string_buffer(item))
    return item if item is None or isinstance(item, int) else ctypes.cast(item, c_void_p).value


def struct(*items):
    return address((c_void_p * len(items))(*map(address, items)))


def forget_errors():
    """Fast DDS asks each type for a description that these lack. It does without, but leaves an error set."""
    ctypes.CDLL("librcutils.so").rcutils_reset_error()


def capsule(item):
    return ctypes.pythonapi.PyCapsule_New(c_void_p(address(item)), None, None)


def support_of(kind):
    check_for_type_support(kind)
    return ctypes.pythonapi.PyCapsule_GetPointer(py_object(kind._TYPE_SUPPORT), None)


def borrowed(kind, start, count):
    return (c_void_p * (start + count)).from_address(support_of(kind))[start:]


def cdr_call(name, cdr, *args):
    getattr(CDR, "_ZN8eprosima7fastcdr3Cdr" + name)(c_void_p(cdr), *args)


# Fields are a dict from names to kinds. A kind is one of these, [kind] for a sequence, fields, or a real message.
NUMBERS = {"float64": (c_double, "d"), "int32": (c_int32, "i"), "bool": (c_bool, "b")}
REAL = {"double": "float64", "int32": "int32", "uint32": "int32", "string": "string", "uint8[16]": "uuid"}


def fields_of(kind):
    if isinstance(kind, dict):
        return kind

    def convert(text):
        if text.startswith("sequence<"):
            return [convert(text[9:-1])]
        package, _, name = text.partition("/")
        return REAL.get(text) or getattr(__import__(package + ".msg").msg, name)

    return {name: convert(text) for name, text in kind.get_fields_and_field_types().items()}


class Record:
    def __init__(self, **values):
        vars(self).update(values)


def write(cdr, kind, value):
    if isinstance(kind, list):
        write(cdr, "int32", len(value or []))
        for item in value or []:
            write(cdr, kind[0], item)
    elif not isinstance(kind, str):
        for name, part in fields_of(kind).items():
            write(cdr, part, getattr(value, name, None))
    elif kind in NUMBERS:
        cdr_call("9serializeE" + NUMBERS[kind][1], cdr, NUMBERS[kind][0](value or 0))
    else:
        data = (value or "").encode() + b"\0" if kind == "string" else bytes([value] if kind == "int8" else value)
        if kind == "string":
            write(cdr, "int32", len(data))
        cdr_call("15serialize_arrayEPKcm", cdr, c_char_p(data), c_size_t(len(data)))
    return True


def read(cdr, kind):
    if isinstance(kind, list):
        return [read(cdr, kind[0]) for _ in range(read(cdr, "int32"))]
    if not isinstance(kind, str):
        values = {name: read(cdr, part) for name, part in fields_of(kind).items()}
        return (Record if isinstance(kind, dict) else kind)(**values)
    if kind in NUMBERS:
        number = NUMBERS[kind][0]()
        cdr_call("11deserializeER" + NUMBERS[kind][1], cdr, byref(number))
        return number.value
    data = ctypes.create_string_buffer(16 if kind == "uuid" else read(cdr, "int32"))
    cdr_call("17deserialize_arrayEPcm", cdr, data, c_size_t(len(data)))
    return list(data.raw) if kind == "uuid" else data.value.decode()


def message(space, name, fields, hashed=True):
    """Make a message class. One that is not hashed is announced as under Humble."""

    def deserialize(cdr, key):
        HELD[key] = kind(**vars(read(cdr, fields)))
        return True

    def unbounded(bounds):
        bounds[0] = 0
        return 4

    callbacks = struct(
        space.encode(),
        name.encode(),
        CFUNCTYPE(c_bool, c_void_p, c_void_p)(lambda key, cdr: write(cdr, fields, HELD[key])),
        CFUNCTYPE(c_bool, c_void_p, c_void_p)(deserialize),
        CFUNCTYPE(ctypes.c_uint32, c_void_p)(lambda _: 1024),
        CFUNCTYPE(c_size_t, ctypes.POINTER(ctypes.c_byte))(unbounded),
        None,
    )
    described = borrowed(UUID, 3, 3)  # the hash and the description, which nothing here reads
    if not hashed:
        described[0] = CFUNCTYPE(c_void_p, c_void_p)(lambda _: address(NO_HASH))
    handle = RUNTIME.get_message_typesupport_handle_function
    support = {
        "_TYPE_SUPPORT": struct(b"rosidl_typesupport_fastrtps_c", callbacks, handle, *described),
        "_CREATE_ROS_MESSAGE": CFUNCTYPE(c_void_p)(lambda: next(KEYS)),
        "_DESTROY_ROS_MESSAGE": CFUNCTYPE(None, c_void_p)(lambda key: HELD.pop(key, None) and None),
        "_CONVERT_FROM_PY": PYFUNCTYPE(c_bool, py_object, c_void_p)(lambda m, key: not HELD.update({key: m})),
        "_CONVERT_TO_PY": PYFUNCTYPE(py_object, c_void_p)(lambda key: HELD[key]),
    }
    meta = type("Meta", (type,), {key: capsule(item) for key, item in support.items()})
    kind = meta(name, (Record,), {})
    return kind


def service(space, name, request, response, hashed=True):
    kinds = {"Request": request, "Response": response}
    kinds = {part: message(space, f"{name}_{part}", fields, hashed) for part, fields in kinds.items()}
    parts = [support_of(kind) for kind in kinds.values()]
    callbacks = struct(space.encode(), name.encode(), *parts)
    handle = RUNTIME.get_service_typesupport_handle_function
    support = struct(b"rosidl_typesupport_fastrtps_c", callbacks, handle, *parts, *borrowed(CancelGoal, 5, 6))
    return type("Meta", (type,), {"_TYPE_SUPPORT": capsule(support)})(name, (), kinds)


def action(space, name, goal, result):
    parts = {
        "SendGoalService": service(
            space, name + "_SendGoal", {"goal_id": UUID, "goal": goal}, {"accepted": "bool", "stamp": Time}
        ),
        "GetResultService": service(
            space, name + "_GetResult", {"goal_id": UUID}, {"status": "int8", "result": result}
        ),
        "CancelGoalService": CancelGoal,
        "FeedbackMessage": message(space, name + "_FeedbackMessage", {"goal_id": UUID}),
        "GoalStatusMessage": GoalStatusArray,
    }
    support = struct(*map(support_of, parts.values()), *borrowed(UUID, 3, 3))
    members = {"Impl": type("Impl", (), parts), "Goal": Record, "Result": Record, "Feedback": Record}
    return type("Meta", (type,), {"_TYPE_SUPPORT": capsule(support)})(name, (), members)
