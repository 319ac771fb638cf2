"""Standard output and error that may be closed, full, or left by their reader."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from typing import Any, TextIO, cast


class Stream:
    """When the reader leaves, the command still runs to its end, so that its files and its exit status are true."""

    def __init__(self, stream: TextIO, label: str | None) -> None:
        """Any other failure is raised under the `label`. With none, there is nowhere to tell of it."""
        self._stream, self._label = stream, label
        self.abandoned = False
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")

    def write(self, text: str) -> int:
        self._guarded(self._stream.write, text)
        return len(text)

    def flush(self) -> None:
        self._guarded(self._stream.flush)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def _guarded(self, action: Callable[..., object], *arguments: str) -> None:
        try:
            action(*arguments)
        except OSError as error:
            self.abandoned = True
            # Python would complain of what is still unsent on its way out.
            with suppress(OSError), open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), self._stream.fileno())
            if self._label is not None and not isinstance(error, BrokenPipeError):
                raise OSError(error.errno, f"cannot be written: {error.strerror}", self._label) from None


@contextmanager
def guarded_stderr() -> Iterator[None]:
    with open(os.devnull, "w") as nowhere, redirect_stderr(cast("TextIO", Stream(sys.stderr or nowhere, None))):
        yield


@contextmanager
def guarded_stdout() -> Iterator[None]:
    if sys.stdout is None:
        raise OSError(None, f"is closed; to discard the result, send it to {os.devnull}", "standard output")
    with redirect_stdout(cast("TextIO", Stream(sys.stdout, "standard output"))) as stream:
        try:
            yield
        finally:
            stream.flush()
