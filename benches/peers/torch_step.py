"""`torch_step.py THREADS STEPS`: Adam steps of the lane network in eager PyTorch, after one to warm up."""

import sys
import time

import torch
from torch import nn


def hidden(layer: nn.Module, *shape: int) -> list[nn.Module]:
    return [layer, nn.LayerNorm(shape, elementwise_affine=False), nn.LeakyReLU(0.3)]


threads, steps = map(int, sys.argv[1:])
torch.set_num_threads(threads)
network = nn.Sequential(
    *hidden(nn.Conv2d(1, 16, 8, 4), 16, 20, 20),
    *hidden(nn.Conv2d(16, 32, 4, 2), 32, 9, 9),
    nn.Flatten(),
    *hidden(nn.Linear(32 * 9 * 9, 256), 256),
    nn.Linear(256, 35),
)
adam = torch.optim.Adam(network.parameters(), 1e-4)
images, targets = torch.randint(256, (64, 1, 84, 84), dtype=torch.uint8), torch.ones(64, 35)


def step() -> float:
    adam.zero_grad()
    loss = nn.functional.mse_loss(network(images / 255).abs(), targets)
    loss.backward()
    adam.step()
    return loss.item()


step()
start = time.perf_counter()
losses = [step() for _ in range(steps)]
print(time.perf_counter() - start, losses[-1])
