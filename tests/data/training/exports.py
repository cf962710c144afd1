"""Exports small networks in several ways, and records in exports/steps.json what PyTorch makes of them in training.

Needs torch, onnx, onnxscript and stable-baselines3.
"""

import copy
import json
from collections.abc import Callable, Iterator
from pathlib import Path

import gymnasium
import onnx
import torch
from stable_baselines3.common.policies import ActorCriticPolicy
from torch import Tensor, nn

ROWS = 5
STEPS = 4
RATE = 0.2


class Net(nn.Module):
    """`forward` gives the scores. `choose`, if set, is what the export ends in."""

    def __init__(self, forward: Callable[..., Tensor], choose: Callable[..., object] | None = None, **parts: object):
        super().__init__()
        self.scores = forward
        self.choose = choose
        for name, part in parts.items():
            if isinstance(part, Tensor) and not isinstance(part, nn.Parameter):
                self.register_buffer(name, part)
            else:
                setattr(self, name, part)

    def forward(self, x: Tensor) -> object:
        return (self.choose or self.scores)(self, x)


def chain(*layers: nn.Module) -> Net:
    return Net(lambda net, x: net.layers(x), layers=nn.Sequential(*layers))


def used_batch_norm(channels: int) -> nn.Module:
    norm = nn.BatchNorm2d(channels)
    norm(torch.randn(4, channels, 2, 2) * 3 + 1)
    return norm


def dueling(net: Net, x: Tensor) -> Tensor:
    hidden = nn.functional.elu(net.body(x))
    advantages = net.advantages(hidden)
    return net.value(hidden) + advantages - advantages.mean(1, keepdim=True)


def squashed(net: Net, x: Tensor) -> Tensor:
    hidden = net.body(((x - net.mean) / torch.sqrt(net.var + 1e-8)).clamp(-1.5, 1.5))
    mean, spread = hidden.chunk(2, dim=1)
    return torch.tanh(mean + (net.log_std - nn.functional.softplus(spread)).exp()) * net.action_scale


def sb3(actions: gymnasium.Space, observations: gymnasium.Space) -> Net:
    policy = ActorCriticPolicy(observations, actions, lambda _: RATE, net_arch=[4, 4])
    # Dynamo leaves out a bias that is all 0.
    for name, parameter in policy.named_parameters():
        if name.endswith("bias"):
            nn.init.constant_(parameter, 0.1)

    def logits(net: Net, x: Tensor) -> Tensor:
        return net.policy.action_net(net.policy.mlp_extractor.forward_actor(x.flatten(1)))

    return Net(logits, lambda net, x: net.policy(x, deterministic=True), policy=policy)


def networks() -> Iterator[tuple[str, list[int], Net, str]]:
    """Each with the shape of a row, and its exporters: an opset of TorchScript's, or Dynamo."""
    linear = nn.Linear
    pools = [nn.Conv2d(2, 3, 3), nn.ReLU(), used_batch_norm(3), nn.MaxPool2d(2), nn.Conv2d(3, 3, 1), nn.ELU()]
    pools += [nn.BatchNorm2d(3), nn.AvgPool2d(2, 1, 1), nn.AdaptiveAvgPool2d(1), nn.Flatten(), linear(3, 3)]
    yield "pools", [2, 6, 6], chain(*pools), "9 dynamo"
    norms = [linear(4, 4), nn.LayerNorm(4), nn.GELU(), nn.Dropout(), linear(4, 4), nn.LayerNorm(4), nn.GELU("tanh")]
    yield "two_norms", [4], chain(*norms, linear(4, 3)), "11 17 dynamo bare"
    twice = [linear(4, 4), nn.LayerNorm(4), nn.SiLU()]
    yield "one_block_twice", [4], chain(*twice, *twice), "17 dynamo bare"
    block = [linear(4, 4), nn.LayerNorm(4), nn.SiLU()]
    yield "copied_block", [4], chain(*block, *copy.deepcopy(block)), "17 dynamo"
    yield "dueling", [4], Net(dueling, body=linear(4, 5), advantages=linear(5, 3), value=linear(5, 1)), "9 dynamo"
    constants = dict(mean=torch.randn(4), var=torch.rand(4) + 0.5, action_scale=torch.tensor([2.0, 3.0]))
    parts = dict(body=linear(4, 4), log_std=nn.Parameter(torch.zeros(2)))
    yield "normalised", [4], Net(squashed, **constants, **parts), "10 dynamo bare"
    for name, layer in [("lstm", nn.LSTM), ("gru", nn.GRU)]:
        memory = layer(2, 3, num_layers=2, bidirectional=True, batch_first=True)
        last = Net(lambda net, x: net.head(net.memory(x)[0][:, -1]), memory=memory, head=linear(6, 3))
        yield name, [3, 2], last, "12 fixed"
    encoder = nn.TransformerEncoder(nn.TransformerEncoderLayer(4, 2, 6, batch_first=True), 2)
    yield "transformer", [3, 4], Net(lambda net, x: net.encoder(x).amax(1), encoder=encoder), "17"
    choice = Net(lambda net, x: net.head(x), lambda net, x: net.head(x).argmax(1), head=linear(4, 3))
    yield "argmax", [4], choice, "9 dynamo"
    yield "sb3", [2, 2], sb3(gymnasium.spaces.Discrete(3), gymnasium.spaces.Box(-9, 9, (2, 2))), "17 fixed"
    yield "sb3_multi", [4], sb3(gymnasium.spaces.MultiDiscrete([2, 3]), gymnasium.spaces.Box(-9, 9, (4,))), "17 fixed"


def export(net: Net, inputs: Tensor, way: str, path: Path) -> None:
    """`bare` is Dynamo's without its notes, and `fixed` is Dynamo's for one row."""
    if way.isdigit():
        free = dict(input_names=["x"], dynamic_axes={"x": {0: "batch"}})
        torch.onnx.export(net, (inputs,), path, dynamo=False, opset_version=int(way), **free)
    elif way == "fixed":
        torch.onnx.export(net, (inputs[:1],), path, external_data=False)
    else:
        torch.onnx.export(net, (inputs,), path, external_data=False, dynamic_shapes=({0: "batch"},))
    model = onnx.load(path)
    graph = model.graph
    # The other notes hold paths and stack traces.
    kept = () if way == "bare" else ("pkg.torch.onnx.fx_node", "pkg.torch.export.graph_signature.InputSpec.kind")
    for part in [model, graph, *graph.node, *graph.value_info, *graph.initializer, *graph.input, *graph.output]:
        notes = [note for note in part.metadata_props if note.key in kept]
        part.ClearField("metadata_props")
        part.ClearField("doc_string")
        part.metadata_props.extend(notes)
    onnx.save(model, path)


def train(net: Net, inputs: Tensor) -> dict[str, list[float]]:
    targets = torch.randn_like(net.scores(net, inputs))
    optimiser = torch.optim.SGD(net.parameters(), lr=RATE)
    losses = []
    for _ in range(STEPS):
        optimiser.zero_grad()
        loss = nn.functional.mse_loss(net.scores(net, inputs), targets)
        loss.backward()
        optimiser.step()
        losses.append(loss.item())
    lists = dict(inputs=inputs, targets=targets, losses=torch.tensor(losses), outputs=net.scores(net, inputs))
    return {name: [round(value, 7) for value in values.flatten().tolist()] for name, values in lists.items()}


def main(folder: Path) -> None:
    torch.manual_seed(0)
    torch.backends.mha.set_fastpath_enabled(False)
    torch.distributions.Distribution.set_default_validate_args(False)
    folder.mkdir(exist_ok=True)
    runs = []
    for name, row, net, ways in networks():
        inputs = torch.randn(ROWS, *row).round(decimals=2)
        files = [f"{name}.{way}.onnx" for way in ways.split()]
        for way, file in zip(ways.split(), files, strict=True):
            export(net.eval(), inputs, way, folder / file)
        runs.append(dict(files=files, shape=inputs.shape, rate=RATE, **train(net, inputs)))
    (folder / "steps.json").write_text(json.dumps(runs))


if __name__ == "__main__":
    main(Path(__file__).parent / "exports")
