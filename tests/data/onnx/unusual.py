"""Writes small models of unusual shapes and types, and faulty ones, into the working folder.

Prints test cases in the form of cases.json. Their expected outputs come from NumPy, one row at a time.
"""

import json
from pathlib import Path
from typing import Any

import numpy as np
import onnx
from onnx import TensorProto as Type
from onnx import helper, numpy_helper
from onnx.helper import make_node as node
from onnx.helper import make_tensor_value_info as port

cases: list[dict[str, Any]] = []
rng = np.random.default_rng(0)


def save(name: str, nodes: list, inputs: list, outputs: list, opset: int = 18, ir: int = 9, **weights: Any) -> None:
    tensors = [numpy_helper.from_array(np.asarray(value), key) for key, value in weights.items()]
    opsets = [helper.make_opsetid("", opset), helper.make_opsetid("ai.onnx.ml", 3)]
    graph = helper.make_graph(nodes, name, inputs, outputs, tensors)
    onnx.save(helper.make_model(graph, opset_imports=opsets, ir_version=ir), f"{name}.onnx")


def expect(name: str, inputs: dict[str, Any], outputs: dict[str, Any]) -> None:
    cases.append({"model": f"{name}.onnx", "inputs": inputs, "outputs": outputs})


def floats(name: str, *shape: int | str | None) -> onnx.ValueInfoProto:
    return port(name, Type.FLOAT, shape)


def sample(*shape: int) -> np.ndarray:
    return rng.normal(size=shape).astype(np.float32)


def batches() -> None:
    w, x = sample(4, 4), sample(7, 4)
    product = [node("MatMul", ["x", "w"], ["y"])]
    for name, batch in {"fixed_3": [3], "fixed_4": [4], "fixed_64": [64], "unnamed": [None], "minus_one": [-1]}.items():
        save(name, product, [floats("x", *batch, 4)], [floats("y", *batch, 4)], w=w)
        expect(name, {"x": x}, {"y": x @ w})
    save("square_unbatched", product, [floats("x", 4)], [floats("y", 4)], w=w)
    expect("square_unbatched", {"x": x}, {"y": x @ w})
    save("unbatched", product, [floats("x", 4)], [floats("y", 2)], w=w[:, :2])
    expect("unbatched", {"x": x}, {"y": x @ w[:, :2]})
    save("weights_as_inputs", product, [floats("x", "n", 4), floats("w", 4, 4)], [floats("y", "n", 4)], w=w)
    expect("weights_as_inputs", {"x": x}, {"y": x @ w})
    save("any_rank", product, [port("x", Type.FLOAT, None)], [port("y", Type.FLOAT, None)], w=w)
    many = sample(1100, 4)
    expect("any_rank", {"x": many}, {"y": many @ w})
    expect("unnamed", {"x": []}, {"y": []})

    save("scalar_rows", [node("Neg", ["x"], ["y"])], [floats("x", 4)], [floats("y", 4)])
    expect("scalar_rows", {"x": x[:, 0]}, {"y": -x[:, 0]})
    save("summed", [node("ReduceSum", ["x"], ["y"], keepdims=0)], [floats("x", "n", 4)], [floats("y")])
    expect("summed", {"x": x}, {"y": x.sum(1)})
    save("scaled", [node("Mul", ["x", "t"], ["y"])], [floats("x", "n", 4), floats("t")], [floats("y", "n", 4)])
    expect("scaled", {"x": x, "t": x[:, 0]}, {"y": x * x[:, :1]})
    expect("scaled", {"x": x, "t": 2}, {"y": x * 2})
    nodes = [node("Neg", ["x"], ["y"]), node("Identity", ["w"], ["spread"])]
    save("constant_output", nodes, [floats("x", 3, 4)], [floats("y", 3, 4), floats("spread", 2)], w=w[0, :2])
    expect("constant_output", {"x": x}, {"y": -x, "spread": [w[0, :2]] * 7})


def sequences() -> None:
    x, h = sample(5, 4), sample(5, 2, 4)
    for batch in ["n", 1, 3]:
        state = [floats(name, 2, batch, 4) for name in ["h", "h_out"]]
        save(
            f"layers_first_{batch}", [node("Add", ["x", "h"], ["h_out"])], [floats("x", batch, 4), state[0]], state[1:]
        )
        expect(f"layers_first_{batch}", {"x": x, "h": h}, {"h_out": h + x[:, None]})
    rows = [sample(length, 4) for length in [2, 2, 3, 1, 2]]
    for name, shape, axis in [
        ("batch_first", ["batch", "seq", 4], 1),
        ("time_first", ["seq", "batch", 4], 0),
        ("time_first_fixed", ["seq", 1, 4], 0),
    ]:
        save(name, [node("CumSum", ["x", "axis"], ["y"])], [floats("x", *shape)], [floats("y", *shape)], axis=axis)
        expect(name, {"x": rows}, {"y": [row.cumsum(0) for row in rows]})


def types() -> None:
    values: dict[int, list] = {kind: [0.5, -2.0] for kind in [Type.FLOAT16, Type.BFLOAT16, Type.DOUBLE]}
    for kind in ["INT8", "INT16", "INT32", "INT64", "UINT8", "UINT16", "UINT32", "UINT64"]:
        limits = np.iinfo(kind.lower())
        values[getattr(Type, kind)] = [limits.min, limits.max]
    values |= {Type.BOOL: [True, False], Type.STRING: ["", "grüße"], Type.FLOAT: ["-Infinity", "Infinity"]}
    copies = [node("Identity", [f"x{kind}"], [f"y{kind}"]) for kind in values]
    save("types", copies, *([port(f"{side}{kind}", kind, [3]) for kind in values] for side in "xy"))
    expect("types", *({f"{side}{kind}": rows for kind, rows in values.items()} for side in "xy"))

    nodes = [
        node("ZipMap", ["x"], ["zipped"], domain="ai.onnx.ml", classlabels_strings=["stay", "go"]),
        node("Identity", ["zipped"], ["y"]),
    ]
    maps = helper.make_map_type_proto(Type.STRING, helper.make_tensor_type_proto(Type.FLOAT, []))
    save(
        "named_classes",
        nodes,
        [floats("x", None, 2)],
        [helper.make_value_info("y", helper.make_sequence_type_proto(maps))],
    )
    expect("named_classes", {"x": [[0.25, 0.75]]}, {"y": [{"stay": 0.25, "go": 0.75}]})

    nodes = [node("Neg", ["x"], ["minus"]), node("SequenceConstruct", ["x", "minus"], ["y"])]
    save("listed", nodes, [floats("x", None, 1)], [helper.make_tensor_sequence_value_info("y", Type.FLOAT, None)])
    expect("listed", {"x": [[1], [2]]}, {"y.0": [[1], [2]], "y.1": [[-1], [-2]]})


def faults() -> None:
    ports = [floats("x", "n", 4)], [floats("y", "n", 4)]
    save("root", [node("Sqrt", ["x"], ["y"])], *ports)
    save("new_opset", [node("Relu", ["x"], ["y"])], *ports, opset=99)
    save("new_format", [node("Relu", ["x"], ["y"])], *ports, ir=99)
    save("unknown_operator", [node("Levitate", ["x"], ["y"])], *ports)
    save("noisy", [node("RandomUniformLike", ["x"], ["y"])], *ports)
    save("three_scores", [node("MatMul", ["x", "w"], ["y"])], ports[0], [floats("y", "n", 3)], w=sample(4, 3))
    zeros = np.zeros((4, 2), np.float32)
    save("equal_scores", [node("MatMul", ["x", "w"], ["y"])], ports[0], [floats("y", "n", 2)], w=zeros)
    model = onnx.load("fixed_3.onnx")
    onnx.save(model, "escaping.onnx", save_as_external_data=True, location="weights", size_threshold=0)
    model.graph.initializer[0].external_data[0].value = "../weights"
    Path("escaping.onnx").write_bytes(model.SerializeToString())


if __name__ == "__main__":
    batches()
    sequences()
    types()
    faults()
    print(json.dumps(cases, default=lambda array: array.tolist()))
