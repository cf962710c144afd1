"""Writes network.onnx, and in steps.json what PyTorch makes of it in four training steps. Needs torch and onnx."""

import copy
import json
from pathlib import Path

import onnx
import torch
from torch import nn

LOSSES = {"squared": nn.MSELoss(), "huber": nn.HuberLoss(delta=0.3), "cross_entropy": nn.CrossEntropyLoss()}
RUNS = [("squared", "sgd", 0.1, None), ("huber", "adam", 0.01, None), ("cross_entropy", "sgd", 0.5, 0.2)]
RUNS += [("cross_entropy", "adam", 0.01, 0.2)]


def main(folder: Path) -> None:
    torch.manual_seed(0)
    features = [nn.Conv2d(2, 3, 3, 2, 1), nn.LeakyReLU(0.3), nn.Conv2d(3, 4, 2), nn.ReLU(), nn.Flatten()]
    first = nn.Sequential(*features, nn.Linear(16, 8), nn.LayerNorm(8), nn.Tanh(), nn.Linear(8, 3))
    inputs, targets = torch.randn(5, 2, 6, 6).round(decimals=2), torch.randn(5, 3).softmax(1)
    path = folder / "network.onnx"
    torch.onnx.export(first, (inputs,), path, input_names=["x"], dynamic_axes={"x": {0: "batch"}}, dynamo=False)
    onnx.checker.check_model(path)

    runs = []
    for loss, optimiser, rate, clip in RUNS:
        network, losses = copy.deepcopy(first), []
        stepper = (torch.optim.SGD if optimiser == "sgd" else torch.optim.Adam)(network.parameters(), lr=rate)
        for _ in range(4):
            stepper.zero_grad()
            value = LOSSES[loss](network(inputs), targets)
            value.backward()
            if clip:
                assert nn.utils.clip_grad_norm_(network.parameters(), clip) > clip or losses
            stepper.step()
            losses.append(value.item())
        outputs = network(inputs).flatten().tolist()
        runs.append(dict(loss=loss, optimiser=optimiser, rate=rate, clip=clip, losses=losses, outputs=outputs))
    rounded = [round(value, 2) for value in inputs.flatten().tolist()]
    (folder / "steps.json").write_text(json.dumps(dict(inputs=rounded, targets=targets.flatten().tolist(), runs=runs)))


if __name__ == "__main__":
    main(Path(__file__).parent)
