"""Output files that appear whole or not at all, and never in the place of an input."""

from __future__ import annotations

import errno
import os
import shutil
import uuid
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from spinrisk.base.errors import InputError, Problem, bad

_WRITING = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS, errno.EIO)


def check_distinct(outputs: Mapping[str, object], inputs: Iterable[tuple[str, str]] = ()) -> None:
    """Refuse an output that is, by any path or link, one of the inputs or another output. Each comes with its name."""
    taken = {_identity(path): name for name, path in inputs}
    for name, path in outputs.items():
        if path is None:
            continue
        if not isinstance(path, (str, os.PathLike)):
            raise bad(name, f"must be a file's name, not a {type(path).__name__}")
        if (other := taken.setdefault(_identity(path), name)) != name:
            raise bad(name, f"is the same file as {other}, which would be lost")


def files_named(name: str) -> list[str]:
    """The files that a reader may take a name for: itself, or the workbook of `book.xlsx#Units`."""
    return list(filter(os.path.isfile, (name, name.rpartition("#")[0])))


def _identity(path: str | os.PathLike[str]) -> object:
    real = os.path.realpath(path)
    try:
        status = os.stat(real)
    except OSError:
        return os.path.normcase(real)
    return status.st_dev, status.st_ino


@contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Gives an empty file to write. It takes the final name only if the block ends without an error."""
    if not isinstance(path, (str, os.PathLike)):
        raise bad("path", f"must be a file's path, not a {type(path).__name__}")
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
    except OSError as error:
        if error.filename == str(draft) or (error.filename is None and error.errno in _WRITING):
            raise OSError(error.errno, f"cannot be written: {error.strerror}", os.fspath(path)) from None
        raise
    finally:
        draft.unlink(missing_ok=True)


def check_can_write(path: str | os.PathLike[str]) -> None:
    with suppress(_Tried), atomic_path(path):
        raise _Tried


class _Tried(Exception):
    """Ends a trial of writing, so that the draft never takes the final name."""
