"""Trains Stable-Baselines3's PPO on Lockstep's cartpole, and exports a policy for `lockstep run cartpole --model`.

pip install stable-baselines3 onnx onnxscript
python train_cartpole.py policy.onnx
"""

import sys

import lockstep
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.policies import BasePolicy


class Greedy(torch.nn.Module):
    def __init__(self, policy: BasePolicy) -> None:
        super().__init__()
        self.policy = policy

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        features = self.policy.mlp_extractor.forward_actor(observations)
        return self.policy.action_net(features).argmax(dim=1)


def main(path: str) -> None:
    torch.set_num_threads(1)
    carts = lockstep.VecEnv("cartpole", {"carts": 8})
    ppo = PPO("MlpPolicy", carts, n_steps=256, batch_size=256, learning_rate=1e-3, seed=0, device="cpu")
    ppo.learn(100_000)
    carts.close()
    torch.onnx.export(
        Greedy(ppo.policy).eval(),
        (torch.zeros(2, 4),),
        path,
        input_names=["obs"],
        output_names=["action"],
        dynamic_shapes=({0: "batch"},),
        external_data=False,
    )


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else "policy.onnx")
