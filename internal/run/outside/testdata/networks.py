"""Write small ONNX files into a folder."""

import sys

import numpy as np
from onnx import TensorProto, helper, numpy_helper, save


def write(name, nodes, inputs, outputs, constants=None, **metadata):
    def values(shapes):
        return [helper.make_tensor_value_info(key, TensorProto.FLOAT, shape) for key, shape in shapes.items()]

    weights = [numpy_helper.from_array(np.float32(value), key) for key, value in (constants or {}).items()]
    graph = helper.make_graph(nodes, name, values(inputs), values(outputs), weights)
    model = helper.make_model(graph, opset_imports=[helper.make_opsetid("", 13)], ir_version=8)
    helper.set_model_props(model, metadata)
    save(model, f"{sys.argv[1]}/{name}.onnx")


# Each output is the sum of one joint's three inputs.
adds = [helper.make_node("MatMul", ["obs", "w"], ["actions"])]
write(
    "legs", adds, {"obs": [1, 6]}, {"actions": [1, 2]}, {"w": np.tile(np.eye(2), (3, 1))},
    joint_names="knee,hip", default_joint_pos="0.5,1.0", action_scale="0.25",
    observation_names="joint_pos,joint_vel,actions",
)
write("plain", adds, {"obs": ["n", 4]}, {"actions": ["n", 2]}, {"w": np.tile(np.eye(2), (2, 1))})
sums = [helper.make_node("Add", ["velocity", "h_in"], ["h_out"]), helper.make_node("Add", ["h_out", "position"], ["y"])]
write("recurrent", sums, {"velocity": [1, 2], "position": [1, 2], "h_in": [1, 2]}, {"y": [1, 2], "h_out": [1, 2]})
