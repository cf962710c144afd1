"""M/M/1 in SimPy. The figure is the mean wait before service."""

import random
from collections.abc import Iterator

import simpy
from timed import report

CUSTOMERS = 1_000_000


def run(seed: int) -> float:
    rng, env, waited = random.Random(seed), simpy.Environment(), 0.0
    server = simpy.Resource(env)

    def customer() -> Iterator[simpy.Event]:
        nonlocal waited
        came = env.now
        with server.request() as turn:
            yield turn
            waited += env.now - came
            yield env.timeout(rng.expovariate(1))

    def source() -> Iterator[simpy.Event]:
        for _ in range(CUSTOMERS):
            env.process(customer())
            yield env.timeout(rng.expovariate(0.8))

    env.process(source())
    env.run()
    return waited / CUSTOMERS


report(run)
