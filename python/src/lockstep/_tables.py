"""Traces and metrics as pandas tables."""

import importlib
import json
import os
import re
import subprocess
import warnings
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

from ._binary import LockstepError, StrPath, failure, find

if TYPE_CHECKING:
    import pandas

TRACE_COLUMNS = ["id", "tick", "from", "to", "type", "cause", "payload"]


def import_pandas() -> ModuleType:
    try:
        return importlib.import_module("pandas")
    except ImportError:
        raise LockstepError("data frames need pandas; run `pip install pandas`") from None


def read_trace(
    path: StrPath,
    *,
    actor: str | int | None = None,
    type: str | None = None,
    ticks: range | None = None,
    binary: StrPath | None = None,
) -> "pandas.DataFrame":
    """A row for each message, as `lockstep trace --json` gives them, of one actor, type or range of ticks if given."""
    import pandas

    if ticks is not None and (ticks.step != 1 or not ticks):
        raise ValueError(f"ticks is {ticks}; it must have a step of 1 and hold a tick")
    filters = {"actor": actor, "type": type, "ticks": ticks and f"{ticks[0]}..{ticks[-1]}"}
    flags = [f"--{name}={value}" for name, value in filters.items() if value is not None]
    done = subprocess.run([find(binary), "trace", os.path.abspath(path), "--json", "-q", *flags], capture_output=True)
    complaints = done.stderr.decode(errors="replace").strip()
    if done.returncode:
        raise failure(done.returncode, complaints)
    if complaints:
        warnings.warn(complaints, stacklevel=2)
    rows = [json.loads(line) for line in done.stdout.splitlines()]
    return pandas.DataFrame(rows, columns=None if rows else TRACE_COLUMNS)


def read_metrics(path: StrPath) -> "pandas.DataFrame":
    """A table that `--metrics` or `sweep` wrote, as CSV or Parquet."""
    import pandas

    if Path(path).suffix.lower() == ".parquet":
        return pandas.read_parquet(path)
    # Only an empty cell is missing: an actor may well be called "NA".
    # A digest may look like a number.
    table = pandas.read_csv(path, keep_default_na=False, na_values=["", "NaN"], dtype={"digest": str})
    return table.rename(columns=_rearm).map(lambda cell: _rearm(cell) if isinstance(cell, str) else cell)


def _rearm(text: str) -> str:
    """Takes off the apostrophe that keeps a spreadsheet from running a cell as a formula."""
    return re.sub(r"^'(?=[\t\r]|\s*[-=+@＝＋－＠])", "", text)
