"""Writes models whose shapes mislead about their batch, and policies in the forms of RL libraries, into the working
folder.

Prints test cases in the form of cases.json. Each row's expected outputs come from a run of ONNX Runtime that holds
nothing but that row, along the axes that the model was built with.
"""

import itertools
import json
from typing import Any

import numpy as np
import onnx
import onnxruntime
from onnx import TensorProto as Type
from onnx import helper, numpy_helper
from onnx.helper import make_node as node
from onnx.helper import make_tensor_value_info as port

ROWS = 7
Size = int | str | None
cases: list[dict[str, Any]] = []
rng = np.random.default_rng(0)
onnxruntime.set_default_logger_severity(3)


def save(name: str, nodes: list, inputs: list, outputs: list, **weights: Any) -> None:
    tensors = [numpy_helper.from_array(np.asarray(value), key) for key, value in weights.items()]
    graph = helper.make_graph(nodes, name, inputs, outputs, tensors)
    onnx.save(helper.make_model(graph, opset_imports=[helper.make_opsetid("", 18)], ir_version=9), f"{name}.onnx")


def expect(name: str, size: int, rows: dict[str, np.ndarray], axes: dict[str, int | None]) -> None:
    """`size` is a batch that the model runs with. Ports that `axes` leaves out have their batch first."""

    def copies(row: np.ndarray, axis: int | None) -> np.ndarray:
        return row if axis is None else np.stack([row] * size, axis)

    session = onnxruntime.InferenceSession(f"{name}.onnx")
    outputs: dict[str, list] = {output.name: [] for output in session.get_outputs()}
    for row in range(ROWS):
        feed = {key: copies(values[row], axes.get(key, 0)) for key, values in rows.items()}
        for key, value in zip(outputs, session.run(None, feed), strict=True):
            axis = axes.get(key, 0)
            outputs[key].append(value if axis is None else value.take(0, axis))
    cases.append({"model": f"{name}.onnx", "inputs": rows, "outputs": outputs})


def floats(name: str, *shape: Size) -> onnx.ValueInfoProto:
    return port(name, Type.FLOAT, shape)


def sample(*shape: int) -> np.ndarray:
    return rng.normal(size=shape).astype(np.float32)


def recurrent(cell: str, layers: int, batch: Size, width: int, axis: int, choice_only: bool = False) -> None:
    """A step of a stack of cells. `obs` and the states are `width` wide, and the states have their batch at `axis`."""
    name = f"{cell}_{layers}_{batch}_{width}_{axis}{'_choice' * choice_only}"
    states = ["h", "c"] if cell == "LSTM" else ["h"]
    gates = width * (4 if cell == "LSTM" else 3)
    order = [0, 2]
    order.insert(axis, 1)
    weights = {"zero": [0], "head": sample(width, 3)} | {f"at{layer}": [layer] for layer in range(layers)}
    nodes = [node("Unsqueeze", ["obs", "zero"], ["h0"])]
    nodes += [node("Transpose", [f"{state}_in"], [state], perm=np.argsort(order).tolist()) for state in states]
    for layer in range(layers):
        weights |= {f"w{layer}": sample(1, gates, width) / 2, f"r{layer}": sample(1, gates, width) / 2}
        nodes += [node("Gather", [state, f"at{layer}"], [f"{state}_old{layer}"]) for state in states]
        inputs = [f"h{layer}", f"w{layer}", f"r{layer}", "", "", *(f"{state}_old{layer}" for state in states)]
        nodes.append(node(cell, inputs, ["", *(f"{state}{layer + 1}" for state in states)], hidden_size=width))
    for state in states:
        nodes.append(node("Concat", [f"{state}{layer + 1}" for layer in range(layers)], [f"{state}_new"], axis=0))
        nodes.append(node("Transpose", [f"{state}_new"], [f"{state}_out"], perm=order))
    nodes += [
        node("Squeeze", [f"h{layers}", "zero"], ["top"]),
        node("MatMul", ["top", "head"], ["scores"]),
        node("ArgMax", ["scores"], ["action"], axis=1, keepdims=0),
    ]
    shape = [(layers, batch, width)[place] for place in order]
    inputs_declared = [floats("obs", batch, width), *(floats(f"{state}_in", *shape) for state in states)]
    outputs = [floats("scores", batch, 3), *(floats(f"{state}_out", *shape) for state in states)]
    # Some exporters list the states first.
    inputs_declared = inputs_declared[::-1] if layers == 3 else inputs_declared
    save(name, nodes, inputs_declared, [port("action", Type.INT64, [batch])] if choice_only else outputs, **weights)
    rows = {"obs": sample(ROWS, width)} | {f"{state}_in": sample(ROWS, layers, width) for state in states}
    axes: dict[str, int | None] = {f"{state}_{end}": axis for state in states for end in ["in", "out"]}
    expect(name, batch if isinstance(batch, int) else 1, rows, axes)


def recurrent_states() -> None:
    for size, axis in itertools.product([2, 3], range(3)):
        recurrent("LSTM", size, size, size, axis)
    for batch in [1, 4, None]:
        recurrent("GRU", 2, batch, 4, 1)
    recurrent("GRU", 1, 2, 4, 1)
    recurrent("GRU", 2, 2, 4, 1, choice_only=True)


def traced_sizes() -> None:
    w = sample(3, 3)
    rows = {"obs": sample(ROWS, 3)}
    obs = [floats("obs", "batch", 3)]
    y = [floats("y", "batch", 3)]
    product = node("MatMul", ["flat", "w"], ["y"])
    for size in [3, 5, 48]:
        save(f"reshaped_{size}", [node("Reshape", ["obs", "to"], ["flat"]), product], obs, y, w=w, to=[size, 3])
        expect(f"reshaped_{size}", size, rows, {})
    bias = np.tile(sample(3), (16, 1))
    save("broadcast_16", [node("Add", ["obs", "bias"], ["flat"]), product], obs, y, w=w, bias=bias)
    expect("broadcast_16", 16, rows, {})
    state = [[floats(name, 1, "batch", 3)] for name in ["h_in", "h_out"]]
    save("broadcast_state", [node("Add", ["h_in", "bias"], ["h_out"])], *state, bias=bias)
    expect("broadcast_state", 16, {"h_in": sample(ROWS, 1, 3)}, {"h_in": 1, "h_out": 1})
    save("sliced_6", [node("Slice", ["obs", "start", "end"], ["flat"]), product], obs, y, w=w, start=[0], end=[6])
    expect("sliced_6", 1, rows, {})
    nodes = [node("MatMul", ["obs", "w"], ["mean"]), node("Identity", ["bias"], ["log_std"])]
    save("traced_log_std", nodes, obs, [floats("mean", 16, 3), floats("log_std", 16, 3)], w=w, bias=bias)
    expect("traced_log_std", 16, rows, {})
    outputs = [floats("mean", 3, 3), floats("log_std", 3)]
    save("vector_log_std", nodes, [floats("obs", 3, 3)], outputs, w=w, bias=np.zeros(3, np.float32))
    expect("vector_log_std", 3, rows, {"log_std": None})


def rows_that_meet() -> None:
    rows = {"obs": sample(ROWS, 3)}
    nodes = [node("ReduceMax", ["obs"], ["most"], keepdims=0), node("Sub", ["obs", "most"], ["y"])]
    for batch in ["batch", 4]:
        save(f"scaled_by_all_{batch}", nodes, [floats("obs", batch, 3)], [floats("y", batch, 3)])
        expect(f"scaled_by_all_{batch}", 4, rows, {})
    total = [node("CumSum", ["x", "axis"], ["y"])]
    save("sequence", total, [floats("x", 4, 1, 5)], [floats("y", 4, 1, 5)], axis=0)
    expect("sequence", 1, {"x": sample(ROWS, 4, 5)}, {"x": 1, "y": 1})
    expect("sequence", 1, {"x": sample(ROWS, 4, 1, 5)}, {"x": None, "y": None})
    for batch in [4, None]:
        save(f"time_first_{batch}", total, [floats("x", batch, batch, 4)], [floats("y", batch, batch, 4)], axis=0)
        expect(f"time_first_{batch}", 4, {"x": sample(ROWS, 4, 4)}, {"x": 1, "y": 1})
    nodes = [node("ReduceSum", ["table"], ["sum"], keepdims=0), node("Add", ["obs", "sum"], ["y"])]
    for batch in ["batch", 4]:
        inputs = [floats("obs", batch, 3), floats("table", 4, 1, 5)]
        save(f"with_table_{batch}", nodes, inputs, [floats("y", batch, 3)])
        expect(f"with_table_{batch}", 4, rows | {"table": sample(ROWS, 4, 1, 5)}, {"table": None})


def unprobeable() -> None:
    """These run only if the years are from 2000 to 2002, which no made-up row is."""
    nodes = [
        node("Sub", ["year", "first"], ["index"]),
        node("Gather", ["table", "index"], ["rate"]),
        node("CumSum", ["rate", "axis"], ["y"]),
    ]
    for batch in ["batch", 2]:
        ports = [port("year", Type.INT64, [2, batch])], [floats("y", 2, batch)]
        save(f"years_{batch}", nodes, *ports, first=2000, table=np.float32([1, 10, 100]), axis=0)
    expect("years_batch", 1, {"year": rng.integers(2000, 2003, (ROWS, 2))}, {"year": 1, "y": 1})


def controllers() -> None:
    """Each balances a pole."""
    w = np.outer([0.1, 0.5, 10, 2], [-1, 1]).astype(np.float32)
    obs = floats("obs", "batch", 4)
    scores = node("MatMul", ["obs", "w"], ["output"])
    shapes: dict[str, list[Size]] = {"one": [1], "empty": [0], "layers": [2, "batch", 8]}
    for name, shape in shapes.items():
        nodes = [scores, node("Identity", ["state_ins"], ["state_outs"])]
        outputs = [floats("state_outs", *shape), floats("output", "batch", 2)]
        save(f"dummy_{name}", nodes, [floats("state_ins", *shape), obs], outputs, w=w)
    unused = [
        obs,
        floats("state_ins", "batch"),
        port("seq_lens", Type.INT32, ["batch"]),
        port("explore", Type.BOOL, []),
    ]
    save("dummy_unused", [scores], unused, [floats("output", "batch", 2)], w=w)

    constants = {"version_number": 3, "memory_size": 0, "discrete_action_output_shape": 2}
    nodes = [node("Constant", [], [name], value_floats=[float(value)]) for name, value in constants.items()]
    nodes += [
        node("MatMul", ["obs_0", "w"], ["scores"]),
        node("Log", ["action_masks"], ["penalty"]),
        node("Add", ["scores", "penalty"], ["masked"]),
        node("Multinomial", ["masked"], ["discrete_actions"], dtype=Type.INT64),
        node("ArgMax", ["masked"], ["deterministic_discrete_actions"], axis=1),
    ]
    inputs = [floats("obs_0", "batch", 4), floats("action_masks", "batch", 2), floats("recurrent_in", "batch", 1, 0)]
    outputs = [
        floats("version_number", 1),
        floats("memory_size", 1),
        port("discrete_actions", Type.INT64, ["batch", 1]),
        floats("discrete_action_output_shape", 1),
        port("deterministic_discrete_actions", Type.INT64, [None, 1]),
    ]
    save("ml_agents", nodes, inputs, outputs, w=w)


def two_numbers() -> None:
    """The observation is as long as the list of inputs, and the value comes before the action."""
    nodes = [
        node("ReduceSum", ["obs", "axes"], ["value"]),
        node("Mul", ["obs", "ten"], ["push"]),
        node("Identity", ["state_ins"], ["state_outs"]),
    ]
    inputs = [floats("obs", "batch", 2), floats("state_ins", "batch")]
    outputs = [floats("value", "batch", 1), floats("push", "batch", 2), floats("state_outs", "batch")]
    save("two_numbers", nodes, inputs, outputs, axes=[1], ten=np.float32(10))


if __name__ == "__main__":
    recurrent_states()
    traced_sizes()
    rows_that_meet()
    unprobeable()
    controllers()
    two_numbers()
    print(json.dumps(cases, default=lambda array: array.tolist()))
