"""Finding the program that holds the worlds."""

import importlib.metadata
import os
import shutil
from typing import TypeAlias

StrPath: TypeAlias = str | os.PathLike[str]


class LockstepError(RuntimeError):
    """The `lockstep` program is missing, refused a request or died."""


def find(binary: StrPath | None) -> str:
    """The given program, else `LOCKSTEP_BINARY`, else the wheel's own, else `lockstep` on the path."""
    name = os.fspath(binary or os.environ.get("LOCKSTEP_BINARY") or _installed() or "lockstep")
    found = shutil.which(name)
    if found is None:
        raise LockstepError(f"cannot find the program {name!r}; install it, or pass binary= or set LOCKSTEP_BINARY")
    return found


def _installed() -> str | None:
    """A notebook's path often lacks its own environment."""
    try:
        files = importlib.metadata.files("lockstep-sim") or []
    except importlib.metadata.PackageNotFoundError:
        return None
    return next((str(file.locate()) for file in files if file.name in ("lockstep", "lockstep.exe")), None)


def failure(code: int, complaints: str) -> LockstepError:
    how = f"was killed by signal {-code}" if code < 0 else f"ended with status {code}"
    return LockstepError(f"lockstep {how}" + (f":\n{complaints.strip()}" if complaints.strip() else ""))
