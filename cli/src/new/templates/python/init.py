import random
from typing import Any


def init(context: Any) -> list[dict[str, Any]]:
    """Returns the first agents. One of them knows a rumour."""
    topology = context.globals()["topology"]
    return [
        {
            "behaviors": ["gossip.py"],
            "position": [random.randrange(*topology["x_bounds"]), random.randrange(*topology["y_bounds"])],
            "knows": number == 0,
            "shape": "sphere",
            "color": "orange" if number == 0 else "blue",
        }
        for number in range(context.globals()["people"])
    ]
