"""Finding the program that holds the worlds."""

import os
import shutil
from typing import TypeAlias

StrPath: TypeAlias = str | os.PathLike[str]


class LockstepError(RuntimeError):
    """The `lockstep` program is missing, refused a request or died."""


def find(binary: StrPath | None) -> str:
    """The given program, else `LOCKSTEP_BINARY`, else `lockstep` on the path."""
    name = os.fspath(binary or os.environ.get("LOCKSTEP_BINARY") or "lockstep")
    found = shutil.which(name)
    if found is None:
        raise LockstepError(f"cannot find the program {name!r}; install it, or pass binary= or set LOCKSTEP_BINARY")
    return found


def failure(code: int, complaints: str) -> LockstepError:
    how = f"was killed by signal {-code}" if code < 0 else f"ended with status {code}"
    return LockstepError(f"lockstep {how}" + (f":\n{complaints.strip()}" if complaints.strip() else ""))
