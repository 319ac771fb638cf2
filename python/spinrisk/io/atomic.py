"""Output files that appear whole or not at all."""

from __future__ import annotations

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from spinrisk.model.errors import InputError, Problem


@contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Gives an empty file to write. It takes the final name only if the block ends without an error."""
    final = Path(os.path.realpath(path))
    if final.exists() and not final.is_file():
        raise InputError(Problem("cannot be written: it is not an ordinary file", file=os.fspath(path)))
    draft = final.with_name(f".{final.name[:100]}.{uuid.uuid4().hex[:8]}.part")
    try:
        draft.touch(exist_ok=False)
    except OSError as error:
        raise InputError(Problem(f"cannot be written: {error.strerror}", file=os.fspath(path))) from error
    try:
        yield draft
        with draft.open("rb+") as written:
            os.fsync(written.fileno())
        with suppress(FileNotFoundError):
            shutil.copymode(final, draft)
        draft.replace(final)
    finally:
        draft.unlink(missing_ok=True)
