"""The commands `run`, `sweep`, `optimise` and `train`, as functions.

Each takes the world's parameters as a mapping, and `flags` for whatever else its `--help` lists.
"""

import contextlib
import sys
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

from ._binary import StrPath
from ._command import Progress, execute, options, settings, text
from ._notebook import Report
from ._tables import import_pandas, read_metrics

if TYPE_CHECKING:
    import pandas

Params: TypeAlias = Mapping[str, Any] | None
Vary: TypeAlias = Mapping[str, str | Iterable[Any]]
"""For each parameter its values, or text as `--vary` takes it, such as "4..12" or "uniform(0,1)"."""


def run(
    world: str,
    params: Params = None,
    *,
    seed: int | None = None,
    ticks: int | str | None = None,
    model: StrPath | None = None,
    metrics: bool = False,
    trace: StrPath | None = None,
    checkpoint: StrPath | None = None,
    threads: int | None = None,
    flags: Sequence[str] = (),
    progress: Progress | None = None,
    binary: StrPath | None = None,
) -> Report:
    """What `lockstep run --json` prints, with the world's own figures under "results".

    With `metrics`, it also has the data frame "metrics", and "agent_metrics" if the world has any for each agent.
    """
    words = options(seed=seed, ticks=ticks, model=model, trace=trace, checkpoint=checkpoint, threads=threads)
    with _folder(needs_pandas=metrics) as folder:
        tables = {"metrics": folder / "run.csv", "agent_metrics": folder / "run.agents.csv"}
        words += options(metrics=tables["metrics"] if metrics else None)
        report = _call("run", world, params, [*words, *flags], progress, binary)[-1]
        return Report(report | {name: read_metrics(path) for name, path in tables.items() if path.exists()})


def sweep(
    world: str,
    params: Params = None,
    *,
    vary: Vary | None = None,
    seeds: int | None = None,
    seed: int | None = None,
    ticks: int | str | None = None,
    samples: int | None = None,
    jobs: int | None = None,
    out: StrPath | None = None,
    flags: Sequence[str] = (),
    progress: Progress | None = None,
    binary: StrPath | None = None,
) -> "pandas.DataFrame":
    """A row for each run. With `out` the table is also kept, and an interrupted sweep goes on when called again."""
    with _folder(needs_pandas=True) as folder:
        table = folder / "sweep.csv" if out is None else out
        words = options(seeds=seeds, seed=seed, ticks=ticks, samples=samples, jobs=jobs, out=table, quiet=out is None)
        _call("sweep", world, params, [*_varied(vary), *words, *flags], progress, binary)
        return read_metrics(table)


def optimise(
    world: str,
    params: Params = None,
    *,
    vary: Vary,
    minimise: str | None = None,
    maximise: str | None = None,
    fit: StrPath | None = None,
    subject_to: str | Sequence[str] = (),
    runs: int | None = None,
    seed: int | None = None,
    ticks: int | str | None = None,
    jobs: int | None = None,
    out: StrPath | None = None,
    flags: Sequence[str] = (),
    progress: Progress | None = None,
    binary: StrPath | None = None,
) -> Report:
    """The winner's parameters as "best", its "value" and "interval", its "constraints", and a "table" of all runs."""
    constraints = [subject_to] if isinstance(subject_to, str) else subject_to
    words = options(minimise=minimise, maximise=maximise, fit=fit, runs=runs, seed=seed, ticks=ticks, jobs=jobs)
    words += [f"--subject-to={constraint}" for constraint in constraints]
    with _folder(needs_pandas=True) as folder:
        table = folder / "optimise.csv" if out is None else out
        words += options(out=table, quiet=out is None)
        lines = _call("optimise", world, params, [*_varied(vary), *words, *flags], progress, binary)
        checked = [line for line in lines if "constraint" in line]
        return Report(lines[-1], constraints=checked, table=read_metrics(table))


def train(
    world: str,
    params: Params = None,
    *,
    out: StrPath,
    method: Literal["ppo", "dqn", "aleph-star"] | None = None,
    steps: int | None = None,
    minutes: float | None = None,
    seed: int | None = None,
    model: StrPath | None = None,
    resume: bool = False,
    restart: bool = False,
    flags: Sequence[str] = (),
    progress: Progress | None = None,
    binary: StrPath | None = None,
) -> Report:
    """What `lockstep train --json` prints, with the file for `run` as "model", and the data frame "curves"."""
    import_pandas()
    words = options(out=out, method=method, steps=steps, minutes=minutes, seed=seed, model=model)
    words += options(resume=resume, restart=restart)
    report = _call("train", world, params, [*words, *flags], progress, binary)[-1]
    return Report(report, curves=read_metrics(Path(out) / "curves.csv"))


def worlds(*, binary: StrPath | None = None) -> dict[str, dict[str, Any]]:
    """Each world by its name, with what it is "about" and its "params"."""
    return {world["name"]: world for world in execute(["worlds", "--json"], False, binary)}


def _call(
    command: str, world: str, params: Params, words: list[str], progress: Progress | None, binary: StrPath | None
) -> list[Any]:
    if progress is None:
        progress = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    return execute([command, "--json", *settings(params), *words, "--", world], progress, binary)


def _varied(vary: Vary | None) -> list[str]:
    # As one JSON list, no text is taken for a range or for two values.
    spelt = {key: values if isinstance(values, str) else list(values) for key, values in (vary or {}).items()}
    return [f"--vary={key}={text(values)}" for key, values in spelt.items()]


@contextlib.contextmanager
def _folder(needs_pandas: bool) -> Iterator[Path]:
    """For tables that are only wanted as data frames. A missing pandas is told before the work, not after it."""
    if needs_pandas:
        import_pandas()
    with tempfile.TemporaryDirectory(prefix="lockstep-") as folder:
        yield Path(folder)
