"""Makes JSON of what scripts hand over, and names whatever JSON would lose."""

from __future__ import annotations

import json
import math
import numbers
import uuid
from collections.abc import Callable
from typing import Any

SCALARS = frozenset([str, int, float, bool, type(None)])
REMEDY = "keep only finite numbers, strings, booleans, None, lists and dicts"

most_depth = 100


def never(fault: str) -> bool:
    return False


# Whether a number that JSON lacks may become None. The host knows which script is running.
may_drop: Callable[[str], bool] = never


class Refusal(Exception):
    """An error whose text is all that the user needs."""


def convert(value: Any) -> Any:
    """A type that JSON has, in place of one that it lacks: numpy's and pandas' values, above all."""
    if hasattr(type(value), "tolist"):
        return value.tolist()
    if isinstance(value, uuid.UUID):
        return str(value)
    if isinstance(value, range):
        return list(value)
    if isinstance(value, numbers.Real):
        return float(value)
    raise TypeError


encode = json.JSONEncoder(allow_nan=False, separators=(",", ":"), default=convert, ensure_ascii=False).encode


def to_json(value: Any, name: str) -> str:
    try:
        text = encode(value)
        if len(text) <= 2 * most_depth or text.count("[") + text.count("{") <= most_depth:
            return text
    except (TypeError, ValueError, RecursionError):
        pass
    return encode(plain(value, [name], []))


def copy(value: Any, name: str) -> Any:
    return value if type(value) in SCALARS else plain(value, [name], [])


def plain(value: Any, path: list[Any], parents: list[int]) -> Any:
    """A deep copy in JSON's types. `path` is how the value was reached, and `parents` has the ids along it."""
    if isinstance(value, float):
        if not math.isfinite(value):
            what = "NaN" if math.isnan(value) else "infinite"
            if may_drop(f"{spell(path)} is {what}"):
                return None
            raise refuse(path, what)
        return float(value)
    if value is None or isinstance(value, (str, int)):
        return value
    if not isinstance(value, (dict, list, tuple)):
        try:
            return plain(convert(value), path, parents)
        except TypeError:
            raise refuse(path, f"a {type(value).__name__}") from None
    if id(value) in parents:
        raise refuse(path, f"a cycle back to {spell(path[: parents.index(id(value)) + 1])}")
    if len(parents) > most_depth:
        raise Refusal(f"{spell(path[:2])} nests deeper than the limit of {most_depth}; flatten it")
    parents.append(id(value))
    path.append(None)
    copied: Any
    if isinstance(value, dict):
        copied = {}
        for key, item in value.items():
            path[-1] = name = key if type(key) is str else key_text(key, path)
            copied[name] = plain(item, path, parents)
    else:
        copied = []
        for index, item in enumerate(value):
            path[-1] = index
            copied.append(plain(item, path, parents))
    path.pop()
    parents.pop()
    return copied


def key_text(key: Any, path: list[Any]) -> str:
    key = key.tolist() if hasattr(type(key), "tolist") else key
    if not (key is None or isinstance(key, (str, int, float))):
        raise refuse(path[:-1], f"a dict with the key {key!r}")
    return str(key) if isinstance(key, str) else json.dumps(key)


def spell(path: list[Any]) -> str:
    return str(path[0]) + "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in path[1:])


def refuse(path: list[Any], what: str) -> Refusal:
    return Refusal(f"{spell(path)} is {what}, which is not JSON; {REMEDY}")
