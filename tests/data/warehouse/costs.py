"""Writes two assigners for `warehouse`: a vehicle's cost is its distance, or minus that."""

from pathlib import Path

import onnx
from onnx import TensorProto, helper

for name, sign in (("nearest", 1.0), ("farthest", -1.0)):
    graph = helper.make_graph(
        [helper.make_node("MatMul", ["vehicle", "weights"], ["cost"])],
        name,
        [helper.make_tensor_value_info("vehicle", TensorProto.FLOAT, ["batch", 3])],
        [helper.make_tensor_value_info("cost", TensorProto.FLOAT, ["batch", 1])],
        [helper.make_tensor("weights", TensorProto.FLOAT, [3, 1], [sign, 0.0, 0.0])],
    )
    model = helper.make_model(graph, opset_imports=[helper.make_opsetid("", 17)], ir_version=8)
    onnx.save(model, Path(__file__).with_name(f"{name}.onnx"))
