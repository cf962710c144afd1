"""A policy's declared inputs or outputs as one Gymnasium space, and packed arrays as its values."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from ._binary import LockstepError

WIRE_TYPES = {"choices": "<i8", "floats": "<f4", "pixels": "u1", "flags": "u1"}


class Ports:
    """One port is its own space; several make a `Dict`."""

    def __init__(self, declared: list[tuple[str, dict[str, Any]]]) -> None:
        self._declared = declared
        self._parts = {name: _space(domain) for name, domain in declared}

    def space(self) -> spaces.Space[Any]:
        parts = [(name, _space(domain)) for name, domain in self._declared]
        return parts[0][1] if len(parts) == 1 else spaces.Dict(parts)

    def decode(self, packed: list[bytes], rows: int) -> Any:
        """A batch: an array with a row for each agent, or a dict of such."""
        pairs = zip(self._declared, packed, strict=True)
        arrays = [_unpack(domain, self._parts[name], data, rows) for (name, domain), data in pairs]
        return arrays[0] if len(arrays) == 1 else dict(zip(self._parts, arrays, strict=True))

    def stack(self, values: Sequence[Any]) -> Any:
        return values if len(self._parts) == 1 else {name: [value[name] for value in values] for name in self._parts}

    def encode(self, batch: Any, rows: int) -> list[bytes]:
        columns = [batch] if len(self._parts) == 1 else [batch[name] for name in self._parts]
        pairs = zip(self._declared, columns, strict=True)
        return [_pack(name, domain, self._parts[name], column, rows) for (name, domain), column in pairs]


def row(batch: Any, index: int | slice | list[int] | NDArray[Any]) -> Any:
    """A copy of one row, or of several."""
    return {name: row(part, index) for name, part in batch.items()} if isinstance(batch, dict) else batch[index].copy()


def set_rows(batch: Any, rows: list[int], values: Any) -> None:
    if isinstance(batch, dict):
        for name, part in batch.items():
            part[rows] = values[name]
    else:
        batch[rows] = values


def _space(domain: dict[str, Any]) -> spaces.Space[Any]:
    match domain["kind"]:
        case "choices":
            return spaces.Discrete(domain["count"])
        case "flags":
            return spaces.MultiBinary(domain["count"])
        case "pixels":
            return spaces.Box(0, 255, tuple(domain["shape"]), np.uint8)
        case "floats":
            low, high = (np.resize(np.array(domain[end], np.float32), domain["shape"]) for end in ("low", "high"))
            return spaces.Box(low, high)
    raise LockstepError(f"the world has a space of the kind {domain['kind']!r}; upgrade this package")


def _unpack(domain: dict[str, Any], space: spaces.Space[Any], data: bytes, rows: int) -> NDArray[Any]:
    return np.frombuffer(data, WIRE_TYPES[domain["kind"]]).astype(space.dtype).reshape(rows, *(space.shape or ()))


def _pack(name: str, domain: dict[str, Any], space: spaces.Space[Any], column: Any, rows: int) -> bytes:
    shape = (rows, *(space.shape or ()))
    values = np.asarray(column) if rows else np.zeros(shape)
    if values.shape != shape:
        raise ValueError(f"the action {name!r} has the shape {values.shape}; for {rows} agents it must be {shape}")
    if domain["kind"] == "floats":
        # Policies often stray beyond a box, and the world decides what that means.
        is_valid = np.isfinite(values).all()
    else:
        limit = {"choices": domain.get("count", 0), "pixels": 256, "flags": 2}[domain["kind"]]
        is_valid = ((values >= 0) & (values < limit) & (values == values.astype(np.int64))).all()
    if not is_valid:
        raise ValueError(f"the action {name!r} is {values}, which is not in {space}")
    return values.astype(WIRE_TYPES[domain["kind"]]).tobytes()
