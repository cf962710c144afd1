"""10,000 carts in Gymnasium's vectorised CartPole, with onnxruntime on one thread. The figure is the mean return."""

from pathlib import Path

import gymnasium
import numpy as np
import onnxruntime
from timed import report

CARTS = 10_000
MODEL = Path(__file__).parents[2] / "tests/data/onnx/cartpole_logits.onnx"


def run(seed: int) -> float:
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    session = onnxruntime.InferenceSession(MODEL, options)
    name = session.get_inputs()[0].name
    carts = gymnasium.make_vec("CartPole-v1", CARTS, vectorization_mode="vector_entry_point")
    observations, returns, playing = carts.reset(seed=seed)[0], np.zeros(CARTS), np.ones(CARTS, bool)
    while playing.any():
        observations, rewards, fell, timed_out, _ = carts.step(session.run(None, {name: observations})[0].argmax(1))
        returns += rewards * playing
        playing &= ~(fell | timed_out)
    return returns.mean()


report(run)
