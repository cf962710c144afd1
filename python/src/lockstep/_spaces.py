"""A policy's declared inputs or outputs as one Gymnasium space, and tensors as its values."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from ._binary import LockstepError

WIRE_TYPES = {"choices": "int64", "floats": "float32", "pixels": "uint8", "flags": "bool"}


class Ports:
    """One port is its own space; several make a `Dict`."""

    def __init__(self, declared: list[tuple[str, dict[str, Any]]]) -> None:
        self._declared = declared
        self._parts = {name: _space(domain) for name, domain in declared}

    def space(self) -> spaces.Space[Any]:
        parts = [(name, _space(domain)) for name, domain in self._declared]
        return parts[0][1] if len(parts) == 1 else spaces.Dict(parts)

    def decode(self, tensors: list[dict[str, Any]]) -> Any:
        """A batch: an array with a row for each agent, or a dict of such."""
        arrays = [_array(tensor, part) for tensor, part in zip(tensors, self._parts.values(), strict=True)]
        return arrays[0] if len(arrays) == 1 else dict(zip(self._parts, arrays, strict=True))

    def stack(self, values: Sequence[Any]) -> Any:
        return values if len(self._parts) == 1 else {name: [value[name] for value in values] for name in self._parts}

    def encode(self, batch: Any, rows: int) -> list[dict[str, Any]]:
        columns = [batch] if len(self._parts) == 1 else [batch[name] for name in self._parts]
        pairs = zip(self._declared, columns, strict=True)
        return [_tensor(name, domain, self._parts[name], column, rows) for (name, domain), column in pairs]


def row(batch: Any, index: int) -> Any:
    return {name: row(part, index) for name, part in batch.items()} if isinstance(batch, dict) else batch[index].copy()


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


def _array(tensor: dict[str, Any], space: spaces.Space[Any]) -> NDArray[Any]:
    (values,) = tensor["data"].values()
    flat = np.frombuffer(values, np.uint8) if isinstance(values, bytes) else values
    return np.array(flat, space.dtype).reshape(tensor["shape"])


def _tensor(name: str, domain: dict[str, Any], space: spaces.Space[Any], column: Any, rows: int) -> dict[str, Any]:
    shape, wire_type = (rows, *(space.shape or ())), WIRE_TYPES[domain["kind"]]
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
    flat = values.astype(wire_type).ravel()
    return {"shape": shape, "data": {wire_type: flat.tobytes() if wire_type == "uint8" else flat.tolist()}}
