"""The world `clinic` in SimPy. The figure is the number of patients served after the warm-up."""

import csv
import math
import random
from collections.abc import Generator
from datetime import datetime
from pathlib import Path
from typing import Any

import simpy
from timed import report

Process = Generator[simpy.Event, Any, None]
Claim = tuple[int, float, tuple[str, ...], simpy.Event]
ARRIVALS = Path(__file__).parents[2] / "examples/data/arrivals.csv"
CLASSES = ["urgent", "standard", "minor"]
PATIENCE = [math.inf, 120, 45]
SHIFTS = [dict(nurse=1, doctor=1), dict(nurse=3, doctor=2), dict(nurse=2, doctor=2)]
WARM_UP = 4320


def run(seed: int) -> float:
    env, rng = simpy.Environment(), random.Random(seed)
    limit, busy = dict(room=5, **SHIFTS[0]), dict(room=0, nurse=0, doctor=0)
    line: list[Claim] = []
    waits: list[tuple[float, int]] = []
    doctor_waits: list[float] = []
    reneged: list[bool] = []

    # SimPy has neither a joint request nor a capacity that changes.
    def dispatch() -> None:
        for claim in sorted(line, key=lambda claim: claim[:2]):
            if all(busy[kind] < limit[kind] for kind in claim[2]):
                line.remove(claim)
                for kind in claim[2]:
                    busy[kind] += 1
                claim[3].succeed()

    def seize(rank: int, *kinds: str) -> Claim:
        line.append(claim := (rank, env.now, kinds, env.event()))
        dispatch()
        return claim

    def release(*kinds: str) -> None:
        for kind in kinds:
            busy[kind] -= 1
        dispatch()

    def shifts() -> Process:
        while True:
            yield env.timeout(480)
            limit.update(SHIFTS[round(env.now / 480) % 3])
            dispatch()

    def patient(at: float, rank: int) -> Process:
        yield env.timeout(at)
        counts, claim = at >= WARM_UP, seize(rank, "nurse", "room")
        yield claim[3] | env.timeout(rng.expovariate(1 / PATIENCE[rank])) if rank else claim[3]
        if not claim[3].triggered:
            line.remove(claim)
            reneged.append(counts)
            return
        if counts:
            waits.append((env.now - at, rank))
        yield env.timeout(rng.triangular(5, 21, 10))
        release("nurse")
        since = env.now
        yield seize(rank, "doctor")[3]
        if counts:
            doctor_waits.append(env.now - since)
        variance = math.log(1 + (6 / 12) ** 2)
        yield env.timeout(rng.lognormvariate(math.log(12) - variance / 2, variance**0.5))
        release("doctor", "room")

    with ARRIVALS.open() as file:
        rows = [(datetime.fromisoformat(row["arrived"]), row["triage"]) for row in csv.DictReader(file)]
    midnight = rows[0][0].replace(hour=0, minute=0, second=0)
    patients = [
        env.process(patient((when - midnight).total_seconds() / 60, CLASSES.index(triage))) for when, triage in rows
    ]
    env.process(shifts())
    env.run(env.all_of(patients))
    return len(doctor_waits)


report(run)
