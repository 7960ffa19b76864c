"""Times one action in ONNX Runtime: the network of FQL's actor, from its observation and noise already joined."""

from functools import partial
from itertools import pairwise

import numpy as np
import onnxruntime
import timing
from onnx import TensorProto, helper, numpy_helper

INPUTS = timing.OBSERVATIONS + timing.ACTIONS
# Two spellings of GELU's tanh form, which have different kernels.
ACTIVATIONS = {
    "Gelu": partial(helper.make_node, "Gelu", approximate="tanh"),
    "FastGelu": partial(helper.make_node, "FastGelu", domain="com.microsoft"),
}


def model(hidden: list[int], activation: str) -> bytes:
    random, sizes = np.random.default_rng(0), [INPUTS, *hidden, timing.ACTIONS]
    nodes, weights, x = [], [], "input"
    for i, shape in enumerate(pairwise(sizes)):
        limit = np.sqrt(6 / sum(shape))
        for name, dims in (f"weight{i}", shape), (f"bias{i}", shape[1:]):
            weights.append(numpy_helper.from_array(random.uniform(-limit, limit, dims).astype(np.float32), name))
        nodes.append(helper.make_node("Gemm", [x, f"weight{i}", f"bias{i}"], [x := f"dense{i}"]))
        if i < len(hidden):
            nodes.append(ACTIVATIONS[activation]([x], [x := f"hidden{i}"]))
    graph = helper.make_graph(
        nodes,
        "actor",
        [helper.make_tensor_value_info("input", TensorProto.FLOAT, [1, INPUTS])],
        [helper.make_tensor_value_info(x, TensorProto.FLOAT, [1, timing.ACTIONS])],
        weights,
    )
    opsets = [helper.make_opsetid("", 20), helper.make_opsetid("com.microsoft", 1)]
    return bytes(helper.make_model(graph, opset_imports=opsets, ir_version=9).SerializeToString())


def time_ways(hidden: list[int], activation: str, threads: int, seconds: float) -> dict[str, float]:
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = threads
    session = onnxruntime.InferenceSession(model(hidden, activation), options, providers=["CPUExecutionProvider"])
    row = np.random.default_rng(1).uniform(-1, 1, (1, INPUTS)).astype(np.float32)
    output = onnxruntime.OrtValue.ortvalue_from_numpy(np.zeros((1, timing.ACTIONS), np.float32))
    binding = session.io_binding()
    binding.bind_cpu_input("input", row)
    binding.bind_ortvalue_output(session.get_outputs()[0].name, output)
    return {
        f"{activation}, run": timing.median_us(partial(session.run, None, {"input": row}), seconds),
        f"{activation}, bound buffers": timing.median_us(partial(session.run_with_iobinding, binding), seconds),
    }


if __name__ == "__main__":
    args = timing.parser(__doc__).parse_args()
    times: dict[str, float] = {}
    for name in ACTIVATIONS:
        times |= time_ways(args.hidden, name, args.threads, args.seconds / 4)
    timing.report(times)
