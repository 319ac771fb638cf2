"""An input file: opened within the limits, and decoded."""

from __future__ import annotations

import codecs
import io
import os
import re
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from typing import BinaryIO, TextIO, TypeAlias

from spinrisk.base.errors import InputError, Problem, warn
from spinrisk.io.file_kinds import binary_format
from spinrisk.io.limits import MAX_FILE_BYTES, MAX_LINE_BYTES
from spinrisk.io.tables.options import option

FilePath: TypeAlias = "str | os.PathLike[str]"

_BLOCK = 1 << 20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = [*(f"cp{page}" for page in range(1250, 1259)), "cp874", "cp932", "gbk", "cp949", "cp950"]


class Source:
    """A file that can be read any number of times. `book.xlsx#Units` names a sheet as well."""

    def __init__(self, path: FilePath) -> None:
        if not isinstance(path, (str, os.PathLike)):
            raise InputError(Problem(f"must be a file's path, not a {type(path).__name__}", field="path"))
        self.name = os.fsdecode(path)
        self.sheet: str | None = None
        location = self.name
        book, _, sheet = self.name.rpartition("#")
        if book.lower().endswith((".xlsx", ".xlsm")) and not os.path.exists(location):
            location, self.sheet = book, sheet
        self._held: bytes | None = None
        self._encodings: dict[str | None, str] = {}
        try:
            self._path = os.path.abspath(location)
            with open(location, "rb") as file:
                status = os.fstat(file.fileno())
                self.size = status.st_size
                if not stat.S_ISREG(status.st_mode):
                    # A pipe gives its content only once.
                    self._held = file.read(MAX_FILE_BYTES + 1)
                    self.size = len(self._held)
                self._head = file.read(4096) if self._held is None else self._held[:4096]
        except (OSError, ValueError) as error:
            raise self.error(f"cannot be read: {getattr(error, 'strerror', None) or error}") from None
        if self._held is not None:
            self.require_small()

    @property
    def is_workbook(self) -> bool:
        return self._head.startswith(b"PK\x03\x04")

    @property
    def is_parquet(self) -> bool:
        return self._head.startswith((b"PAR1\x15", b"PAR1\x19"))

    def error(self, message: str, *, row: int | None = None) -> InputError:
        return InputError(Problem(message, self.name, row))

    def require_small(self) -> None:
        if self.size > MAX_FILE_BYTES:
            raise self.error(f"is larger than the limit of {MAX_FILE_BYTES // 10**6} MB")

    def binary(self) -> BinaryIO:
        try:
            return open(self._path, "rb") if self._held is None else io.BytesIO(self._held)
        except OSError as error:
            raise self.error(f"cannot be read: {error.strerror}") from None

    @contextmanager
    def text(self, encoding: str | None) -> Iterator[TextIO]:
        """The decoded file, with its line ends as they are."""
        if encoding not in self._encodings:
            self._encodings[encoding] = self._find_encoding(encoding)
        chosen = self._encodings[encoding]
        with io.TextIOWrapper(self.binary(), chosen, newline="") as file:
            try:
                yield file
            except UnicodeError:
                raise self.error(f"is not {chosen} text: name its encoding with {option('encoding')}") from None

    def require_short_lines(self) -> None:
        length = 0
        for block in self._blocks():
            ends = [place for place in (block.find(b"\n"), block.find(b"\r")) if place >= 0]
            if length + min(ends, default=len(block)) > MAX_LINE_BYTES:
                raise self.error(f"has a line longer than the limit of {MAX_LINE_BYTES // 10**6} MB")
            length = len(block) - 1 - max(map(block.rfind, (b"\n", b"\r"))) if ends else length + len(block)

    def _blocks(self) -> Iterator[bytes]:
        with self.binary() as file:
            yield from iter(lambda: file.read(_BLOCK), b"")

    def _find_encoding(self, given: str | None) -> str:
        head = self._head
        for mark, encoding in _MARKS:
            if head.startswith(mark):
                return encoding
        if cause := binary_format(head):
            raise self.error(cause)
        if given is not None:
            return given
        even, odd = head[::2].count(0), head[1::2].count(0)
        if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 20:
            return "utf-16-be" if even > odd else "utf-16-le"
        if even + odd > len(head) / 4:
            raise self.error("is not a text file")
        decoder = codecs.getincrementaldecoder("utf-8")()
        block, done = b"", 0
        try:
            for block in self._blocks():
                if not block.isascii() or decoder.getstate()[0]:
                    decoder.decode(block)
                done += 1
            decoder.decode(b"", final=True)
        except UnicodeDecodeError:
            if len(re.findall(rb"[\x00-\x08]", head)) > len(head) / 100:
                raise self.error("is not a text file") from None
            text = block.decode("utf-8", "replace")
            if len(re.findall("[^\x00-\x7f]", text)) > 4 * text.count("\ufffd") > 0:
                row = 1 + sum(earlier.count(b"\n") for earlier in islice(self._blocks(), done))
                cause = "has a byte that is not UTF-8, as the rest of the file is: retype that character"
                raise self.error(cause, row=row + text.count("\n", 0, text.index("\ufffd"))) from None
            return self._guess_code_page(block)
        return "utf-8"

    def _guess_code_page(self, block: bytes) -> str:
        """Digits and delimiters are the same in every code page, so only names hang on this guess."""
        words = [cell for cell in re.split(rb'[,;\t\r\n"]+', block) if not cell.isascii()][:2000]
        sample = b" ".join(words)
        page = "latin-1" if re.search(rb"[\x81\x8d\x8f\x90\x9d]", sample) else "cp1252"
        # Western text has its accents one or two at a time.
        if page == "latin-1" or re.search(rb"[\x80-\xff]{3}", sample):
            from charset_normalizer import from_bytes

            best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
            page = page if best is None else best.encoding
        shown = b"".join(words[:1])[:40].decode(page, "replace")
        warn(
            f"{self.name} is not UTF-8 and was read as {page}, which gives {shown!r}; "
            f"if that is wrong, use {option('encoding')}"
        )
        return page
