import math
from typing import Any

SIDE = 150


def behavior(state: Any, context: Any) -> None:
    x, y, _ = state.position
    others = context.neighbors()
    steer_x = 0.0
    steer_y = 0.0
    for other in others:
        position = other["position"]
        velocity = other["velocity"]
        dx = (position[0] - x + 1.5 * SIDE) % SIDE - SIDE / 2
        dy = (position[1] - y + 1.5 * SIDE) % SIDE - SIDE / 2
        pull = 0.03 - 0.015 if dx * dx + dy * dy < 1 else 0.03
        steer_x += dx * pull + velocity[0] * 0.05
        steer_y += dy * pull + velocity[1] * 0.05
    count = max(len(others), 1)
    wanted_x = state.velocity[0] + steer_x / count
    wanted_y = state.velocity[1] + steer_y / count
    speed = math.hypot(wanted_x, wanted_y)
    state.velocity = [wanted_x / speed, wanted_y / speed]
    state.position = [x + wanted_x / speed, y + wanted_y / speed, 0]
    state.seen += len(others)
