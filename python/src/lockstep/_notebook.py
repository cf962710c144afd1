"""How results and traces show in a notebook. All of a world's text is escaped."""

import html
import os
import tempfile
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ._binary import StrPath
from ._command import execute, options

MOST_ROWS = 60
MOST_CHARACTERS = 120


class Report(dict[str, Any]):
    """A plain dict, which a notebook shows as a table."""

    def _repr_html_(self) -> str:
        rows = list(_rows("", self))
        if len(rows) > MOST_ROWS:
            rows[MOST_ROWS:] = [("…", f"{len(rows) - MOST_ROWS} more")]
        cells = (f"<tr><th>{html.escape(name)}</th><td>{html.escape(value)}</td></tr>" for name, value in rows)
        return f"<table>{''.join(cells)}</table>"


def _rows(prefix: str, values: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    for name, value in values.items():
        if isinstance(value, Mapping):
            yield from _rows(f"{prefix}{name}.", value)
        elif hasattr(value, "columns"):
            yield f"{prefix}{name}", f"a data frame of {len(value):,} rows"
        else:
            shown = f"{value:.6g}" if isinstance(value, float) else str(value)
            yield f"{prefix}{name}", shown if len(shown) <= MOST_CHARACTERS else shown[:MOST_CHARACTERS] + "…"


@dataclass(frozen=True)
class Replay:
    """The inspector with a run inside, as one page that needs no server."""

    page: str = field(repr=False)
    height: int

    def _repr_html_(self) -> str:
        style = f"width: 100%; height: {self.height:d}px; border: 0"
        return f'<iframe sandbox="allow-scripts" style="{style}" srcdoc="{html.escape(self.page)}"></iframe>'


def view(trace: StrPath, *, max_size: str = "5MB", height: int = 640, binary: StrPath | None = None) -> Replay:
    """A trace to play in a notebook, which then holds up to `max_size` more."""
    with tempfile.TemporaryDirectory(prefix="lockstep-") as folder:
        page = Path(folder) / "run.html"
        execute(["view", os.path.abspath(trace), "-q", *options(export=page, max_size=max_size)], False, binary)
        return Replay(page.read_text(encoding="utf-8"), height)
