"""A small model for each rule of differentiation.

`write` saves them as N.onnx and prints their inputs and targets. `check` compares each N.trained.onnx, made by one
step of gradient descent at rate 1 on the squared error, with finite differences in float64 by ONNX's own evaluator, or
in float32 by ONNX Runtime for what that evaluator lacks.
"""

import json
import sys

import numpy as np
import onnx
import onnxruntime
from onnx import helper, numpy_helper
from onnx.reference import ReferenceEvaluator

ROWS = 3
STEP = 1e-3


def unary(operator, **settings):
    return [4, 2], {"w": [4, 2]}, [("Mul", "x w", "a", {}), (operator, "a", "y", settings)]


def binary(operator, shape):
    return [2, 4], {"v": [4], "w": shape}, [("Mul", "x v", "a", {}), (operator, "a w", "y", {})]


def convolution(shape, kernel, **settings):
    nodes = [("Mul", "x v", "a", {}), ("Conv", "a w b", "y", settings)]
    return shape, {"v": shape, "w": kernel, "b": kernel[:1]}, nodes


def gemm(flip_a, flip_b):
    weights = {"v": [4], "w": [2, 4] if flip_b else [4, 2], "c": [2]}
    nodes = [("Mul", "x v", "a", {}), ("Transpose" if flip_a else "Identity", "a", "t", {})]
    return [4], weights, [*nodes, ("Gemm", "t w c", "y", dict(transA=flip_a, transB=flip_b, alpha=0.7, beta=1.3))]


def then(case, *nodes):
    """The same, with `y` renamed `u` and more nodes after it."""
    shape, weights, before = case[:3]
    operator, inputs, outputs, settings = before[-1]
    return shape, weights, [*before[:-1], (operator, inputs, outputs.replace("y", "u"), settings), *nodes], *case[3:]


def constant(name, values, kind=np.int64):
    return "Constant", "", name, dict(value=numpy_helper.from_array(np.array(values, kind)))


def applied(operator, *operands, shape=(3, 4), outputs="y", **settings):
    """The operator on weighted inputs, and then on constants: whole numbers, floats, or None to leave one out."""
    names = ["" if operand is None else f"c{at}" for at, operand in enumerate(operands)]
    constants = [
        constant(name, operand, np.float32 if np.array(operand).dtype.kind == "f" else np.int64)
        for name, operand in zip(names, operands, strict=True)
        if name
    ]
    nodes = [*constants, ("Mul", "x v", "a", {}), (operator, " ".join(["a", *names]), outputs, settings)]
    return list(shape), {"v": list(shape)}, nodes


def positive(operator, inputs="p", **weights):
    nodes = [("Mul", "x v", "a", {}), ("Abs", "a", "p", {}), (operator, inputs, "y", {})]
    return [2, 4], {"v": [4], **weights}, nodes


def recurrent(operator, gates, optional="", outputs="u", **settings):
    """Three steps of two values, into a state of two. `optional` has the inputs after the weights."""
    directions = 2 if settings.get("direction") == "bidirectional" else 1
    state = [directions, ROWS, 2]
    known = dict(b=[directions, 4 * gates], h=state, c=state, p=[directions, 6])
    weights = {"v": [2], "w": [directions, 2 * gates, 2], "r": [directions, 2 * gates, 2]}
    weights |= {name: known[name] for name in optional.split() if name in known}
    nodes = [("Mul", "x v", "a", {}), ("Transpose", "a", "t", dict(perm=[1, 0, 2])), constant("n", [3, 1, 2], np.int32)]
    nodes += [(operator, f"t w r {optional}".rstrip(), outputs, dict(hidden_size=2, **settings))]
    rows_first = [2, 0, 1, 3] if outputs == "u" else [1, 0, 2]
    return by_runtime(([3, 2], weights, [*nodes, ("Transpose", "u", "y", dict(perm=rows_first))]))


def at(opset, case):
    return *case[:3], {**options_of(case), "opset": opset}


def by_runtime(case):
    return *case[:3], {**options_of(case), "by_runtime": True}


def options_of(case):
    return case[3] if len(case) > 3 else {}


REDUCTIONS = [f"Reduce{kind}" for kind in ["Sum", "Mean", "Max", "Min", "Prod", "L1", "L2", "SumSquare", "LogSumExp"]]
IMAGE = (2, 5, 4)
NORMALISED = [("Mul", "x v", "a", {}), ("Abs", "d", "p", {})]


CASES = [
    *map(unary, ["Relu", "Tanh", "Sigmoid", "Abs", "Neg", "Exp", "Flatten", "Softmax", "LogSoftmax"]),
    unary("LeakyRelu", alpha=0.3),
    unary("Softmax", axis=1),
    then(unary("Abs"), ("Log", "u", "y", {})),
    then(unary("Cast", to=11), ("Cast", "u", "y", dict(to=1))),
    then(unary("Transpose", perm=[1, 2, 0]), ("Transpose", "u", "y", dict(perm=[2, 1, 0]))),
    then(unary("Tanh"), constant("s", [-1, 2, 4]), ("Reshape", "u s", "y", {})),
    then(unary("Tanh"), constant("s", [1]), ("Unsqueeze", "u s", "t", {}), ("Squeeze", "t s", "y", {})),
    then(unary("Tanh"), ("Mul", "u a", "t", {}), ("Concat", "u x t", "y", dict(axis=-1))),
    *(binary(operator, shape) for operator in ["Add", "Sub", "Mul", "Div"] for shape in [[4], [2, 1], [1, 2, 4]]),
    *(binary("MatMul", shape) for shape in [[4, 5], [4], [1, 4, 2]]),
    *(([2, 4], {"v": [4], "w": w}, [("Mul", "x v", "a", {}), ("MatMul", "w a", "y", {})]) for w in [[5, 2], [2]]),
    *(gemm(a, b) for a in [0, 1] for b in [0, 1]),
    convolution([2, 5, 6], [3, 2, 2, 3]),
    convolution([2, 7, 8], [2, 2, 3, 2], strides=[3, 2], pads=[1, 0, 2, 1]),
    convolution([4, 7, 6], [6, 2, 2, 2], strides=[2, 1], dilations=[2, 3], group=2),
    convolution([1, 6, 5], [2, 1, 3, 2], strides=[2, 1], auto_pad="SAME_UPPER"),
    convolution([2, 9], [2, 2, 3], strides=[4]),
    *(
        ([2, 4], {"v": [4], "w": w, "b": w}, [("Mul", "x v", "a", {}), ("LayerNormalization", "a w b", "y", axis)])
        for w, axis in [([4], {}), ([2, 4], dict(axis=1))]
    ),
    *map(unary, ["Elu", "Selu", "Erf", "Softplus", "Softsign", "Sin", "Cos", "Reciprocal", "HardSwish", "Dropout"]),
    unary("Elu", alpha=0.4),
    unary("HardSigmoid", alpha=0.7),
    at(18, unary("Mish")),
    *(at(20, unary("Gelu", approximate=form)) for form in ["none", "tanh"]),
    at(13, then(unary("Cast", to=11), ("Cast", "u", "y", dict(to=1)))),
    then(unary("Tanh"), ("CastLike", "u w", "y", {})),
    positive("Sqrt"),
    positive("Pow", "p w", w=[2, 1]),
    then(applied("Tanh"), constant("e", 3), ("Pow", "u e", "y", {})),
    *(binary(operator, [2, 1]) for operator in ["Min", "Max", "Sum", "PRelu"]),
    positive("Max", "a p w", w=[4]),
    positive("Mean", "a p a"),
    applied("Clip", -0.6, 0.8),
    applied("Clip", None, 0.7),
    ([4], {"v": [4], "w": [1]}, [("Mul", "x v", "a", {}), ("Less", "x a", "c", {}), ("Where", "c a w", "y", {})]),
    *(at(18, applied(reduction, [-1], keepdims=0)) for reduction in REDUCTIONS),
    *(applied(reduction, shape=(3, 3, 2), axes=[1, 3]) for reduction in REDUCTIONS[1:]),
    then(unary("Abs"), ("ReduceLogSum", "u", "y", dict(axes=[1], keepdims=0))),
    then(unary("Relu"), ("ReduceProd", "u", "y", dict(axes=[2]))),
    then(unary("Tanh"), ("ReduceMean", "u", "m", dict(keepdims=0)), ("Sub", "a m", "y", {})),
    *(by_runtime(applied(operator, shape=IMAGE)) for operator in ["GlobalAveragePool", "GlobalMaxPool"]),
    *(
        by_runtime(at(19, applied(operator, shape=IMAGE, **window)))
        for operator in ["MaxPool", "AveragePool"]
        for window in [
            dict(kernel_shape=[2, 2], strides=[2, 2]),
            dict(kernel_shape=[3, 2], strides=[2, 1], pads=[1, 0, 1, 1]),
            dict(kernel_shape=[2, 3], strides=[2, 2], ceil_mode=1),
            dict(kernel_shape=[2, 2], dilations=[2, 1]),
            dict(kernel_shape=[3, 2], strides=[2, 3], auto_pad="SAME_LOWER"),
        ]
    ),
    by_runtime(applied("AveragePool", shape=(2, 6), kernel_shape=[3], strides=[2], pads=[1, 1], count_include_pad=1)),
    applied("Gather", [[2, 0], [-1, 2]], axis=1),
    applied("Gather", -1, axis=2),
    applied("GatherElements", [[[3, 3, 0]] * 3] * ROWS, axis=2),
    applied("GatherND", [[0, 1], [2, 2], [0, 1]]),
    applied("Slice", [-1, 1], [-9, 9], [2, 1], [-2, 1]),
    applied("Tile", [1, 2, 1]),
    applied("Expand", [1, 1, 3, 4], shape=(2, 1, 4)),
    applied("Pad", [0, 1, 0, 0, 0, 2], 0.5),
    applied("Pad", [0, 0, 2, 0, 1, 0], mode="reflect"),
    applied("Split", [1, 2, 1], outputs="s y t", axis=-1),
    then(at(18, applied("Split", outputs="y t", axis=2, num_outputs=2)), ("Mul", "u t", "y", {})),
    *(
        by_runtime((IMAGE, {"v": [4], **dict.fromkeys(weights, [2])}, [*NORMALISED, (operator, inputs, "y", {})]))
        for operator, inputs, weights in [
            ("BatchNormalization", "a w b m p", "wbmd"),
            ("InstanceNormalization", "a p b", "bd"),
        ]
    ),
    recurrent("LSTM", 4),
    recurrent("LSTM", 4, "b n h c p", direction="bidirectional"),
    recurrent("LSTM", 4, "b n", outputs="s h2 u", direction="reverse"),
    recurrent("GRU", 3, "b  h", linear_before_reset=1),
    recurrent("GRU", 3, "b n", outputs="s u", direction="bidirectional"),
    recurrent("RNN", 1, "b", activations=["Sigmoid"]),
    *(
        by_runtime(at(opset, case))
        for opset, case in [
            (9, unary("Softmax")),
            (12, unary("LogSoftmax", axis=1)),
            (9, unary("Clip", max=0.6)),
            (9, unary("Dropout", ratio=0.5)),
            (9, applied("Slice", starts=[1], ends=[3], axes=[2])),
            (10, applied("Pad", pads=[0, 1, 0, 0, 0, 1], value=2.0)),
            (11, applied("ReduceSum", axes=[1], keepdims=0)),
            (11, applied("Split", outputs="s y", axis=1, split=[1, 2])),
            (12, then(unary("Unsqueeze", axes=[1, 4]), ("Squeeze", "u", "y", dict(axes=[1])))),
            (
                9,
                (
                    [1, 2, 2],
                    {"w": [4]},
                    [constant("s", [1, 1, 1.5, 2], np.float32), ("Upsample", "x s", "u", {}), ("Mul", "u w", "y", {})],
                ),
            ),
        ]
    ),
]


def build(number):
    """The model, its input and its targets. All values keep clear of 0, where some operators have a kink."""
    shape, weights, nodes = CASES[number][:3]
    rng = np.random.default_rng(number)

    def draw(shape):
        return (rng.uniform(0.5, 1.2, shape) * rng.choice([-1, 1], shape)).astype(np.float32)

    graph = helper.make_graph(
        [
            helper.make_node(kind, inputs.split(" ") if inputs else [], outputs.split(), **settings)
            for kind, inputs, outputs, settings in nodes
        ],
        "case",
        [helper.make_tensor_value_info("x", 1, ["batch", *shape])],
        [helper.make_tensor_value_info("y", 1, None)],
        [numpy_helper.from_array(draw(size), name) for name, size in weights.items()],
    )
    # Without this note, those that only scale the input or bound a value would count as constants.
    for tensor in graph.initializer:
        tensor.metadata_props.add(key="pkg.torch.export.graph_signature.InputSpec.kind", value="PARAMETER")
    opset = helper.make_opsetid("", options_of(CASES[number]).get("opset", 17))
    model = helper.make_model(graph, opset_imports=[opset], ir_version=10)
    x = draw([ROWS, *shape])
    while any("MaxPool" in kind for kind, *_ in nodes) and has_near_tie(x * weights_of(model)["v"]):
        x = draw([ROWS, *shape])
    return model, x, draw(runtime_of(model)({"x": x}).shape)


def has_near_tie(images):
    """A finite difference would step across it."""
    return np.diff(np.sort(images.reshape(*images.shape[:2], -1))).min() < 2 * STEP


def runtime_of(model):
    """Runs the model in ONNX Runtime, with any of its weights replaced."""
    opened = onnx.ModelProto.FromString(model.SerializeToString())
    opened.graph.input.extend(
        helper.make_tensor_value_info(each.name, 1, each.dims) for each in model.graph.initializer
    )
    session = onnxruntime.InferenceSession(opened.SerializeToString())
    return lambda given: session.run(None, {name: value.astype(np.float32) for name, value in given.items()})[0]


def reference_of(model):
    evaluator = ReferenceEvaluator(model)
    return lambda given: evaluator.run(None, given)[0]


def weights_of(model):
    return {tensor.name: numpy_helper.to_array(tensor).astype(np.float64) for tensor in model.graph.initializer}


def check(number):
    model, x, targets = build(number)
    before = weights_of(model)
    after = weights_of(onnx.load(f"{number}.trained.onnx"))
    is_rough = options_of(CASES[number]).get("by_runtime", False)
    run = runtime_of(model) if is_rough else reference_of(model)

    def loss(name, index, change):
        moved = before[name].copy()
        moved[index] += change
        return np.mean((run({**before, name: moved, "x": x.astype(np.float64)}).astype(np.float64) - targets) ** 2)

    for name, weight in before.items():
        expected = [(loss(name, at, STEP) - loss(name, at, -STEP)) / (2 * STEP) for at in np.ndindex(weight.shape)]
        found = (weight - after[name]).ravel()
        np.testing.assert_allclose(
            found,
            expected,
            rtol=1e-3,
            atol=2e-4 if is_rough else 5e-5,
            err_msg=f"{name} in case {number}: {CASES[number]}",
        )
        assert np.abs(found).max() > 1e-3, f"{name} in case {number} has no gradient to compare"


if __name__ == "__main__":
    onnxruntime.set_default_logger_severity(3)
    listed = []
    for number in range(len(CASES)):
        if sys.argv[1] == "check":
            check(number)
        model, x, targets = build(number)
        onnx.save(model, f"{number}.onnx")
        listed.append([x.shape, x.ravel().tolist(), targets.ravel().tolist()])
    print(json.dumps(listed))
