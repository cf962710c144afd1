"""Makes `random`, `uuid` and numpy's generators draw from the agent's own stream."""

from __future__ import annotations

import hashlib
import random
import sys
import uuid
from typing import Any

MASK = 2**64 - 1


class Stream(random.Random):
    """SplitMix64, which costs nothing to seed. Seeding Python's own generator takes longer than most behaviours."""

    word = 0
    gauss_next: float | None = None

    def seed(self, a: Any = None, version: int = 2) -> None:
        if a is not None:
            self.restart(int.from_bytes(hashlib.sha256(repr(a).encode()).digest()[:8], "little"))

    def restart(self, word: int) -> None:
        self.word = word
        self.gauss_next = None

    def next_word(self) -> int:
        word = self.word = (self.word + 0x9E3779B97F4A7C15) & MASK
        word = (word ^ (word >> 30)) * 0xBF58476D1CE4E5B9 & MASK
        word = (word ^ (word >> 27)) * 0x94D049BB133111EB & MASK
        return word ^ (word >> 31)

    def random(self) -> float:
        return (self.next_word() >> 11) / 9007199254740992

    def getrandbits(self, k: int, /) -> int:
        bits = self.next_word()
        for _ in range((k - 1) // 64):
            bits = bits << 64 | self.next_word()
        return bits >> (-k % 64) if k else 0

    def getstate(self) -> tuple[Any, ...]:
        return self.word, self.gauss_next

    def setstate(self, state: tuple[Any, ...]) -> None:
        self.word, self.gauss_next = state


stream = Stream()
numpy_random: Any = None


def install() -> None:
    for name in random.__all__:
        if hasattr(stream, name):
            setattr(random, name, getattr(stream, name))
    uuid.uuid4 = lambda: uuid.UUID(int=stream.getrandbits(128), version=4)


def restart(word: int) -> None:
    """What `random` gives must not depend on whether this process has imported numpy."""
    stream.restart(word)
    if numpy_random:
        numpy_random.seed(word >> 32)


def notice_numpy() -> bool:
    """Whether `numpy.random` has just been imported. It was not seeded then, so that call has to be made again."""
    global numpy_random
    if numpy_random or "numpy.random" not in sys.modules:
        return False
    numpy_random = sys.modules["numpy.random"]
    default_rng = numpy_random.default_rng
    numpy_random.default_rng = lambda seed=None: default_rng(stream.next_word() if seed is None else seed)
    return True
