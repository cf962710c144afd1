import random
from typing import Any


def behavior(state: Any, context: Any) -> None:
    """Runs for each agent in each tick: it listens, tells its neighbours, and takes a step."""
    if any(message["type"] == "rumour" for message in context.messages()):
        state["knows"] = True
        state["color"] = "orange"
    if state["knows"]:
        for neighbor in context.neighbors():
            if not neighbor["knows"] and random.random() < context.globals()["chance"]:
                state.add_message(neighbor["agent_id"], "rumour")
    for axis in (0, 1):
        state["position"][axis] += random.randint(-1, 1)
