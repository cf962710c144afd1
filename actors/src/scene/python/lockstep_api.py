"""The `state` and the `context` that a behaviour gets."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from lockstep_values import Refusal, copy

Fields = dict[str, Any]


class State:
    """Its attributes are the agent's fields."""

    __slots__ = ("__dict__", "_index")

    def __init__(self, fields: Fields, index: int) -> None:
        self.__dict__ = fields
        self._index = index

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        return self[name]

    def __getitem__(self, name: str) -> Any:
        try:
            return self.__dict__[name]
        except KeyError:
            return self.__dict__.setdefault(name, []) if name == "messages" else None

    def __setitem__(self, name: str, value: Any) -> None:
        self.__dict__[name] = value

    def __delitem__(self, name: str) -> None:
        del self.__dict__[name]

    def __contains__(self, name: str) -> bool:
        return name in self.__dict__

    def __iter__(self) -> Iterator[str]:
        return iter(self.__dict__)

    def __repr__(self) -> str:
        return repr(self.__dict__)

    def get(self, name: str, default: Any = None) -> Any:
        value = self[name]
        return default if value is None else copy(value, f"state.{name}")

    def set(self, name: str, value: Any) -> None:
        self[name] = copy(value, f"state.{name}")

    def modify(self, name: str, change: Callable[[Any], Any]) -> None:
        State.set(self, name, change(State.get(self, name)))

    def add_message(self, to: Any, type: str, data: Any = None) -> None:
        to = copy(to, "to")
        if not isinstance(to, (str, int, float, list)) or not isinstance(type, str):
            raise Refusal(f"a message of type {type!r} cannot go to {to!r}; call add_message(to, type, data)")
        if self["messages"] is None:
            self["messages"] = []
        self["messages"].append({"to": to if isinstance(to, list) else [to], "type": type, "data": copy(data, "data")})

    def behavior_index(self) -> int:
        return self._index


class Neighbour(dict[str, Any]):
    __slots__ = ()

    def __missing__(self, name: str) -> Any:
        return [] if name == "messages" else None

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        return self[name]


class Shared:
    """A value that all agents read. Scripts get it as plain dicts and lists, so a second copy shows any change."""

    def __init__(self, text: str | bytes, is_immutable: bool) -> None:
        self.text = text
        self.is_immutable = is_immutable
        self.value = json.loads(text)
        self.original = json.loads(text)

    def lend(self, used: set[Shared]) -> Any:
        """An immutable one never shows a change, not even to the call that made it."""
        if self.is_immutable:
            self.restore()
        else:
            used.add(self)
        return self.value

    def restore(self) -> bool:
        """Tells whether it had been changed."""
        is_changed = differs(self.value, self.original)
        if is_changed:
            self.value = json.loads(self.text)
        return is_changed


def differs(value: Any, original: Any) -> bool:
    try:
        return bool(value != original)
    except ValueError:
        # A numpy array has been put in.
        return True


class Datasets(Mapping[str, Any]):
    def __init__(self, names: list[str], fetch: Callable[[str], Shared], used: set[Shared]) -> None:
        self.names = names
        self.fetch = fetch
        self.used = used
        self.loaded: dict[str, Shared] = {}

    def __getitem__(self, name: str) -> Any:
        if name not in self.loaded:
            self.loaded[name] = self.fetch(name)
        return self.loaded[name].lend(self.used)

    def __iter__(self) -> Iterator[str]:
        return iter(self.names)

    def __len__(self) -> int:
        return len(self.names)


class Context:
    """One serves all calls. The host fills in the fields of each."""

    def __init__(self, setup: Fields, fetch: Callable[[str], str]) -> None:
        self._used: set[Shared] = set()
        self._globals = Shared(json.dumps(setup["globals"]), setup["native"])
        self._datasets = Datasets(setup["datasets"], lambda name: Shared(fetch(name), setup["native"]), self._used)
        self._models = setup["models"]
        self._all: list[Neighbour] = []
        self._originals: list[Fields] = []
        self._has_lent = False
        self.tick = 0
        self.inbox: list[Fields] = []
        self.near: list[int] | None = None
        self.questions: list[Any] = []

    def globals(self) -> Any:
        return self._globals.lend(self._used)

    def data(self) -> Datasets:
        return self._datasets

    def step(self) -> int:
        return self.tick

    def messages(self) -> list[Fields]:
        return self.inbox

    def neighbors(self) -> list[Neighbour]:
        if self.near is None:
            raise Refusal("there are neighbours only for a behaviour whose own file calls context.neighbors()")
        self._has_lent = True
        known = self._all
        return [known[place] for place in self.near]

    def ask(self, model: str, observation: Any, field: str) -> None:
        if not isinstance(model, str) or not isinstance(field, str):
            raise Refusal("the model and the field must be strings; call ask(model, observation, field)")
        if model not in self._models:
            raise Refusal(f"there is no model {model!r}; put it in the scene's folder `models`")
        self.questions.append([model, copy(observation, "observation"), field])

    def begin_batch(self, tick: int, new_neighbours: bytes) -> None:
        if tick != self.tick:
            self.tick = tick
            self._all.clear()
            self._originals.clear()
        self._all += map(Neighbour, json.loads(new_neighbours))
        self._originals += json.loads(new_neighbours)

    def restore(self, whole_batch: bool) -> bool:
        """Undoes what the last call, or any so far, did to shared values. Tells whether there was anything."""
        changed = [shared for shared in self._used if shared.restore()]
        self._used.clear()
        has_lent, self._has_lent = self._has_lent, False
        if not has_lent or (whole_batch and not differs(self._all, self._originals)):
            return bool(changed)
        places = range(len(self._all)) if whole_batch else self.near or []
        places = [place for place in places if differs(self._all[place], self._originals[place])]
        for place in places:
            self._all[place] = Neighbour(copy(self._originals[place], "neighbour"))
        return bool(changed or places)
