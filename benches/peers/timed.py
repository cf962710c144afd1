"""What every script here does: time a run, set-up included, and print its seconds and its figure."""

import sys
import time
from collections.abc import Callable


def report(run: Callable[[int], float]) -> None:
    start = time.perf_counter()
    figure = run(int(sys.argv[1]))
    print(time.perf_counter() - start, figure)
