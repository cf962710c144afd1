"""A small model for each rule of differentiation.

`write` saves them as N.onnx and prints their inputs and targets. `check` compares each N.trained.onnx, made by one
step of gradient descent at rate 1 on the squared error, with finite differences in float64 by ONNX's own evaluator.
"""

import json
import sys

import numpy as np
import onnx
from onnx import helper, numpy_helper
from onnx.reference import ReferenceEvaluator

ROWS = 3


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
    shape, weights, before = case
    return shape, weights, [*before[:-1], (*before[-1][:2], "u", before[-1][3]), *nodes]


def constant(name, values):
    return "Constant", "", name, dict(value=numpy_helper.from_array(np.array(values, np.int64)))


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
]


def build(number):
    """The model, its input and its targets. All values keep clear of 0, where some operators have a kink."""
    (shape, weights, nodes), rng = CASES[number], np.random.default_rng(number)

    def draw(shape):
        return (rng.uniform(0.5, 1.2, shape) * rng.choice([-1, 1], shape)).astype(np.float32)

    graph = helper.make_graph(
        [helper.make_node(kind, inputs.split(), [output], **settings) for kind, inputs, output, settings in nodes],
        "case",
        [helper.make_tensor_value_info("x", 1, ["batch", *shape])],
        [helper.make_tensor_value_info("y", 1, None)],
        [numpy_helper.from_array(draw(size), name) for name, size in weights.items()],
    )
    model, x = helper.make_model(graph, opset_imports=[helper.make_opsetid("", 17)], ir_version=8), draw([ROWS, *shape])
    return model, x, draw(ReferenceEvaluator(model).run(None, {"x": x})[0].shape)


def weights_of(model):
    return {tensor.name: numpy_helper.to_array(tensor).astype(np.float64) for tensor in model.graph.initializer}


def check(number):
    model, x, targets = build(number)
    before, after = weights_of(model), weights_of(onnx.load(f"{number}.trained.onnx"))
    evaluator, step = ReferenceEvaluator(model), 1e-3

    def loss(name, index, change):
        moved = before[name].copy()
        moved[index] += change
        return np.mean((evaluator.run(None, {**before, name: moved, "x": x.astype(np.float64)})[0] - targets) ** 2)

    for name, weight in before.items():
        expected = [(loss(name, at, step) - loss(name, at, -step)) / (2 * step) for at in np.ndindex(weight.shape)]
        found = (weight - after[name]).ravel()
        np.testing.assert_allclose(found, expected, rtol=1e-3, atol=5e-5, err_msg=f"{name} in {CASES[number]}")
        assert np.abs(found).max() > 1e-3


if __name__ == "__main__":
    listed = []
    for number in range(len(CASES)):
        if sys.argv[1] == "check":
            check(number)
        model, x, targets = build(number)
        onnx.save(model, f"{number}.onnx")
        listed.append([x.shape, x.ravel().tolist(), targets.ravel().tolist()])
    print(json.dumps(listed))
