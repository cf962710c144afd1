"""The functions that HASH's standard library has. An agent is a dict, a neighbour or `state`."""

from __future__ import annotations

import math
import random as _random
import sys
import uuid
from collections.abc import Callable, Sequence
from copy import deepcopy
from types import SimpleNamespace
from typing import Any

Agent = Any
Vector = list[float]

METRICS: dict[str, Callable[[Vector], float]] = {
    "euclidean": lambda gaps: math.sqrt(sum(gap * gap for gap in gaps)),
    "euclidean_sq": lambda gaps: sum(gap * gap for gap in gaps),
    "manhattan": lambda gaps: sum(map(abs, gaps)),
    "chebyshev": lambda gaps: max(abs(gap) for gap in gaps),
}
METRICS.update(euclidean_squared=METRICS["euclidean_sq"], conway=METRICS["chebyshev"])


def random() -> float:
    return _random.random()


def set_seed(seed: Any) -> None:
    """It holds until the behaviour returns."""
    _random.seed(seed)


def generate_agent_id() -> str:
    return str(uuid.uuid4())


def _vector(agent: Agent, field: str) -> Vector:
    given = agent.get(field)
    if given is None:
        raise ValueError(f"an agent has no {field}")
    return [*given, 0, 0, 0][:3]


def _offset(start: Agent, end: Agent) -> Vector:
    a, b = _vector(start, "position"), _vector(end, "position")
    return [b[0] - a[0], b[1] - a[1], b[2] - a[2]]


def _metric(name: str) -> Callable[[Vector], float]:
    if name not in METRICS:
        raise ValueError(f"there is no distance {name}; use one of {', '.join(METRICS)}")
    return METRICS[name]


def distance_between(one: Agent, other: Agent, distance: str = "euclidean") -> float:
    return _metric(distance)(_offset(one, other))


def normalize_vector(vector: Sequence[float]) -> Vector:
    length = METRICS["euclidean"](list(vector))
    return [part / length if length else 0 for part in vector]


def _bounds(topology: Any, axis: str) -> tuple[Any, Any]:
    ends = (topology or {}).get(f"{axis}_bounds")
    if not ends or any(isinstance(end, str) for end in ends):
        raise ValueError(f"the topology needs finite {axis}_bounds")
    return ends[0], ends[1]


def random_position(topology: Any, z_plane: bool = False) -> Vector:
    ends = [_bounds(topology, axis) for axis in ("xyz" if z_plane else "xy")]
    return [*(low + math.floor(random() * (high - low)) for low, high in ends), 0][:3]


def neighbors_on_position(agent: Agent, neighbors: Sequence[Agent]) -> list[Agent]:
    return [other for other in neighbors if not any(_offset(agent, other))]


def neighbors_in_radius(
    agent: Agent,
    neighbors: Sequence[Agent],
    max_radius: float = 1,
    min_radius: float = 0,
    z_axis: bool | str = False,
    native_z_axis: bool = False,
) -> list[Agent]:
    """The native engine's form has the name of a distance before `z_axis`."""

    def gaps(other: Agent) -> Vector:
        offset = _offset(agent, other)
        if isinstance(z_axis, str):
            return [_metric(z_axis)(offset[: 3 if native_z_axis else 2])]
        return offset[: 3 if z_axis else 2]

    return [other for other in neighbors if all(min_radius <= abs(gap) <= max_radius for gap in gaps(other))]


def _on_side(sign: int, agent: Agent, neighbors: Sequence[Agent], colinear: bool) -> list[Agent]:
    u, v, w = _vector(agent, "direction")

    def is_there(other: Agent) -> bool:
        x, y, z = _offset(agent, other)
        is_in_line = y * w == z * v and z * u == x * w and x * v == y * u
        return sign * (x * u + y * v + z * w) > 0 and (is_in_line or not colinear)

    return list(filter(is_there, neighbors))


def neighbors_in_front(agent: Agent, neighbors: Sequence[Agent], colinear: bool = False) -> list[Agent]:
    return _on_side(1, agent, neighbors, colinear)


def neighbors_behind(agent: Agent, neighbors: Sequence[Agent], colinear: bool = False) -> list[Agent]:
    return _on_side(-1, agent, neighbors, colinear)


def _make(template: Any, **fields: Any) -> Agent:
    return {**(template() if callable(template) else deepcopy(template)), **fields}


def stack(count: int, template: Any) -> list[Agent]:
    return [_make(template) for _ in range(int(count))]


def scatter(count: int, topology: Any, template: Any) -> list[Agent]:
    return [_make(template, position=random_position(topology)) for _ in range(int(count))]


def grid(topology: Any, template: Any) -> list[Agent]:
    def cells(axis: str) -> Vector:
        low, high = _bounds(topology, axis)
        return [low + step for step in range(math.ceil(high - low))]

    return [_make(template, position=[x, y, 0]) for y in cells("y") for x in cells("x")]


def create_layout(rows: Sequence[Sequence[str]], templates: Any, offset: Sequence[float] = (0, 0, 0)) -> list[Agent]:
    """The first row is the top one, with y equal to the number of rows. Each kind's agents are numbered from 0."""
    x, y, z = [*offset, 0][:3]
    kinds: dict[str, list[Agent]] = {}
    for row, cells in enumerate(rows):
        for column, cell in enumerate(cells):
            if cell in templates:
                made = _make(templates[cell], position=[x + column, y + len(rows) - row, z])
                kind = kinds.setdefault(cell, [])
                kind.append({**made, "agent_name": f"{made.get('agent_name') or cell}{len(kind)}"})
    return [made for kind in kinds.values() for made in kind]


stats = SimpleNamespace(
    min=min,
    max=max,
    sum=sum,
    uniform=SimpleNamespace(sample=lambda low, high: _random.uniform(low, high)),
    triangular=SimpleNamespace(sample=lambda low, high, mode: _random.triangular(low, high, mode)),
    normal=SimpleNamespace(sample=lambda mean, spread: _random.normalvariate(mean, spread)),
)

# HASH spreads these over several modules, and each name here stands for all of them.
init = agent = neighbor = rand = spatial = sys.modules[__name__]
sys.modules.update({f"hstd.{part}": init for part in ["init", "agent", "neighbor", "rand", "spatial"]})
