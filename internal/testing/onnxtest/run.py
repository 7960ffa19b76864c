"""Checks ONNX files and runs them in ONNX Runtime. Reads jobs from a JSON file and prints the results."""

import json
import sys
from pathlib import Path
from typing import Any

import numpy as np
import onnx
import onnxruntime


def shapes(values: list[Any]) -> dict[str, list[int]]:
    """Gives -1 for a batch of any size."""
    return {value.name: [-1 if size == "batch" else size for size in value.shape] for value in values}


def run(path: str, feeds: list[dict[str, list[int]]]) -> dict[str, Any]:
    """Runs one file on each feed. Values travel as the bits of float32, since JSON has no NaN."""
    onnx.checker.check_model(path, full_check=True)
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    session = onnxruntime.InferenceSession(path, options, providers=["CPUExecutionProvider"])
    inputs, outputs = shapes(session.get_inputs()), shapes(session.get_outputs())
    runs = []
    for feed in feeds:
        arrays = {name: np.array(bits, np.uint32).view(np.float32).reshape(inputs[name]) for name, bits in feed.items()}
        results = zip(outputs, session.run(None, arrays), strict=True)
        runs.append({name: array.ravel().view(np.uint32).tolist() for name, array in results})
    return {"inputs": inputs, "outputs": outputs, "metadata": session.get_modelmeta().custom_metadata_map, "runs": runs}


if __name__ == "__main__":
    jobs = json.loads(Path(sys.argv[1]).read_text(encoding="utf-8"))
    json.dump([run(job["path"], job["feeds"]) for job in jobs], sys.stdout)
