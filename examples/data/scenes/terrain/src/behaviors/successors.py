"""Tells A* where it can go next. A cell of the map holds the cost of entering it, and an empty one is a wall."""

from typing import Any


def behavior(state: Any, context: Any) -> None:
    rows = context.data()["map.csv"]
    goal_x, goal_y = context.globals()["goal"]["value"]
    here_x, here_y = state.current_node["position"]
    around = [(here_x + 1, here_y), (here_x, here_y + 1), (here_x - 1, here_y), (here_x, here_y - 1)]
    state.next_nodes = [
        {"position": [x, y], "step_cost": int(rows[y][x]), "h": abs(goal_x - x) + abs(goal_y - y)}
        for x, y in around
        if 0 <= y < len(rows) and 0 <= x < len(rows[y]) and rows[y][x]
    ]
