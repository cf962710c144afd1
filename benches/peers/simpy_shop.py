"""The world `shop` in SimPy. The figure is the number of parts."""

import random
from collections.abc import Generator
from typing import Any

import simpy
from timed import report

Process = Generator[simpy.Event, Any, None]
MACHINES = 10
HORIZON = 40320.0


def run(seed: int) -> float:
    env, rng = simpy.Environment(), random.Random(seed)
    repairman = simpy.PreemptiveResource(env)
    counts = dict(parts=0, chores=0, preemptions=0)
    waits: list[float] = []
    down: list[list[float]] = []

    def part_time() -> float:
        while (time := rng.gauss(10, 2)) < 0:
            pass
        return time

    def machine() -> Process:
        left, life = part_time(), rng.expovariate(1 / 400)
        while True:
            if left <= life:
                yield env.timeout(left)
                counts["parts"] += 1
                left, life = part_time(), life - left
                continue
            yield env.timeout(life)
            down.append(spell := [env.now, HORIZON])
            with repairman.request(priority=0) as turn:
                yield turn
                waits.append(env.now - spell[0])
                yield env.timeout(rng.expovariate(1 / 30))
            spell[1], left, life = env.now, left - life, rng.expovariate(1 / 400)

    def chores() -> Process:
        left = 30.0
        while True:
            with repairman.request(priority=1) as turn:
                yield turn
                began = env.now
                try:
                    yield env.timeout(left)
                    counts["chores"], left = counts["chores"] + 1, 30
                except simpy.Interrupt:
                    counts["preemptions"], left = counts["preemptions"] + 1, left - (env.now - began)

    for _ in range(MACHINES):
        env.process(machine())
    env.process(chores())
    env.run(HORIZON)
    return counts["parts"]


report(run)
