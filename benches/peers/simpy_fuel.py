"""The world `fuel` in SimPy. The figure is the number of cars that left."""

import random
from collections.abc import Generator
from typing import Any

import simpy
from timed import report

Process = Generator[simpy.Event, Any, None]
HORIZON = 20160


def run(seed: int) -> float:
    env, rng = simpy.Environment(), random.Random(seed)
    pumps, tank = simpy.Resource(env, 2), simpy.Container(env, 2000, init=2000)
    state: dict[str, float] = dict(called=False, tankers=0, area=0, since=0, level=2000)
    stays: list[float] = []
    waits: list[float] = []
    dry: list[bool] = []

    def note() -> None:
        state.update(area=state["area"] + state["level"] * (env.now - state["since"]), since=env.now, level=tank.level)

    def tanker() -> Process:
        yield env.timeout(rng.uniform(10, 40))
        state.update(called=False, tankers=state["tankers"] + 1)
        # Without the 1e-9, rounding can block the put for ever.
        yield tank.put(2000 - tank.level - 1e-9)
        note()

    def car() -> Process:
        came, litres = env.now, rng.uniform(20, 60)
        with pumps.request() as turn:
            yield turn
            waits.append(env.now - came)
            fuel = tank.get(litres)
            dry.append(not fuel.triggered)
            yield fuel
            note()
            if tank.level < 400 and not state["called"]:
                state["called"] = True
                env.process(tanker())
            yield env.timeout(1 + litres / 20)
        stays.append(env.now - came)

    def road() -> Process:
        while True:
            yield env.timeout(rng.expovariate(1 / 2.5))
            env.process(car())

    env.process(road())
    env.run(HORIZON)
    return len(stays)


report(run)
