"""Times one action in ONNX Runtime: the network of FQL's actor, from its observation and noise already joined."""

from collections.abc import Callable
from functools import partial
from itertools import pairwise

import numpy as np
import onnxruntime
import timing
from onnx import NodeProto, TensorProto, helper, numpy_helper

INPUTS = timing.OBSERVATIONS + timing.ACTIONS
# Two spellings of GELU's tanh form, which have different kernels.
ACTIVATIONS = {
    "Gelu": partial(helper.make_node, "Gelu", approximate="tanh"),
    "FastGelu": partial(helper.make_node, "FastGelu", domain="com.microsoft"),
}


class Graph:
    """Collects nodes and their random weights."""

    def __init__(self) -> None:
        self.nodes: list[NodeProto] = []
        self.weights: list[TensorProto] = []
        self.random = np.random.default_rng(0)

    def add(self, make: Callable[..., NodeProto], *inputs: str, **attributes: object) -> str:
        name = f"value{len(self.nodes)}"
        self.nodes.append(make(inputs, [name], **attributes))
        return name

    def op(self, kind: str, *inputs: str, **attributes: object) -> str:
        return self.add(partial(helper.make_node, kind), *inputs, **attributes)

    def weight(self, fan: int, *shape: int) -> str:
        values = self.random.uniform(-1, 1, shape) * np.sqrt(6 / fan)
        self.weights.append(numpy_helper.from_array(values.astype(np.float32), f"weight{len(self.weights)}"))
        return str(self.weights[-1].name)

    def dense(self, x: str, fan_in: int, out: int) -> str:
        return self.op("Gemm", x, self.weight(fan_in + out, fan_in, out), self.weight(fan_in + out, out))

    def encode(self, x: str) -> str:
        """Adds Stride's small encoder, for a frame that is already floats with its channels first."""
        channels, width = 3, timing.FEATURES
        for size, stride, pad, out in timing.CONVOLUTIONS:
            fan = size * size * channels
            weights = self.weight(fan, out, channels, size, size), self.weight(fan, out)
            x, channels = self.op("Relu", self.op("Conv", x, *weights, strides=[stride] * 2, pads=[pad] * 4)), out
        x = self.dense(self.op("Flatten", x), timing.MAP_SIDE**2 * channels, width)
        return self.op("Tanh", self.op("LayerNormalization", x, self.weight(6, width), self.weight(6, width)))


def model(hidden: list[int], activation: str, shapes: dict[str, list[int]]) -> bytes:
    g, (x, *cameras) = Graph(), shapes
    if cameras:
        x = g.op("Concat", x, *map(g.encode, cameras), axis=1)
    for i, shape in enumerate(pairwise([INPUTS + len(cameras) * timing.FEATURES, *hidden, timing.ACTIONS])):
        x = g.dense(x, *shape)
        if i < len(hidden):
            x = g.add(ACTIVATIONS[activation], x)
    inputs = [helper.make_tensor_value_info(name, TensorProto.FLOAT, shape) for name, shape in shapes.items()]
    output = helper.make_tensor_value_info(x, TensorProto.FLOAT, [1, timing.ACTIONS])
    graph = helper.make_graph(g.nodes, "actor", inputs, [output], g.weights)
    opsets = [helper.make_opsetid("", 20), helper.make_opsetid("com.microsoft", 1)]
    return bytes(helper.make_model(graph, opset_imports=opsets, ir_version=9).SerializeToString())


def time_ways(hidden: list[int], activation: str, cameras: int, threads: int, seconds: float) -> dict[str, float]:
    shapes = {"input": [1, INPUTS]} | {f"camera{i}": [1, 3, timing.SIDE, timing.SIDE] for i in range(cameras)}
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = threads
    file = model(hidden, activation, shapes)
    session = onnxruntime.InferenceSession(file, options, providers=["CPUExecutionProvider"])
    feed = {name: np.random.default_rng(1).uniform(-1, 1, shape).astype(np.float32) for name, shape in shapes.items()}
    output = onnxruntime.OrtValue.ortvalue_from_numpy(np.zeros((1, timing.ACTIONS), np.float32))
    binding = session.io_binding()
    for name, values in feed.items():
        binding.bind_cpu_input(name, values)
    binding.bind_ortvalue_output(session.get_outputs()[0].name, output)
    return {
        f"{activation}, run": timing.median_us(partial(session.run, None, feed), seconds),
        f"{activation}, bound buffers": timing.median_us(partial(session.run_with_iobinding, binding), seconds),
    }


if __name__ == "__main__":
    parser = timing.parser(__doc__)
    parser.add_argument("--cameras", action="store_const", const=timing.CAMERAS, default=0)
    args = parser.parse_args()
    times: dict[str, float] = {}
    for name in ACTIVATIONS:
        times |= time_ways(args.hidden, name, args.cameras, args.threads, args.seconds / 4)
    timing.report(times)
