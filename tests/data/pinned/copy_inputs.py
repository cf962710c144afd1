"""Writes copy_inputs.onnx: its 35 action values for `lane` are copies of its 19 inputs, and so exact on every CPU."""

from pathlib import Path

import onnx
from onnx import TensorProto, helper

picks = helper.make_tensor("picks", TensorProto.INT64, [35], [(action + 2) % 19 for action in range(35)])
graph = helper.make_graph(
    [helper.make_node("Gather", ["readings", "picks"], ["values"], axis=1)],
    "copy_inputs",
    [helper.make_tensor_value_info("readings", TensorProto.FLOAT, ["batch", 19])],
    [helper.make_tensor_value_info("values", TensorProto.FLOAT, ["batch", 35])],
    [picks],
)
model = helper.make_model(graph, opset_imports=[helper.make_opsetid("", 17)], ir_version=8)
onnx.save(model, Path(__file__).with_suffix(".onnx"))
