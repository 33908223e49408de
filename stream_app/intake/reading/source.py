"""A file or a request body, as bytes or as text."""

import codecs
import gzip
import io
import logging
import re
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cached_property
from pathlib import Path
from typing import IO, TextIO

from stream_app.errors import BadInputError, TooLargeError
from stream_app.intake import limits
from stream_app.intake.explain import quote
from stream_app.intake.reading import archives

log = logging.getLogger(__name__)

_CHUNK_BYTES = 1 << 20
_SHORTEST_ROW_BYTES = 16
_BOMS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_UNMARKED_UTF16 = {
    "utf-16-le": re.compile(rb"(?:[^\0]\0){4}"),
    "utf-16-be": re.compile(rb"(?:\0[^\0]){4}"),
}
_DECLARED = re.compile(rb"""\s*<\?xml[^>]*encoding=["']([\w-]{1,40})["']""")
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_UTF8_LETTER = re.compile("[^\0-\x7f\udc80-\udcff]")
# Western text has an accent here and there. Other scripts fill whole words with high bytes.
_NOT_WESTERN = re.compile("[\udc80-\udcff]{4}|[\udc81\udc8d\udc8f\udc90\udc9d]")
_NOT_UTF8 = "is not UTF-8 text; type its accents again, and save it as UTF-8"
_SET_ENCODING = 'save it as UTF-8, or name its code page in incident.toml: [files] encoding = "..."'


def marked_encoding(start: bytes) -> str:
    return next((name for mark, name in _BOMS.items() if start.startswith(mark)), "utf-8-sig")


def cannot_read(path: Path, error: OSError) -> BadInputError:
    return BadInputError(f"{path}: cannot be read: {error.strerror}")


def check_text(text: str) -> None:
    """Raises if the text has undecoded bytes. Decoding keeps them, so they spoil only one row."""
    if not text.isascii() and _STRAY_BYTE.search(text):
        raise BadInputError(_NOT_UTF8)


def check_lines(text: str, name: str, first_line: int = 1) -> None:
    if not text.isascii() and (stray := _STRAY_BYTE.search(text)):
        line = first_line + text.count("\n", 0, stray.start())
        raise BadInputError(f"{name}, line {line}: {_NOT_UTF8}")


class Source(ExitStack):
    """Input that can be read many times. What is unpacked or piped is kept until it closes."""

    def __init__(self, content: Path | bytes, encoding: str | None = None) -> None:
        super().__init__()
        self.is_file = isinstance(content, Path)
        self.name = str(content) if self.is_file else "the body"
        self.max_bytes = (
            limits.MAX_UNPACKED_FILE_BYTES if self.is_file else limits.MAX_UNPACKED_BODY_BYTES
        )
        self._content = content
        self._stated_encoding = encoding
        self._open_streams: list[IO[bytes]] = []
        self._warnings: set[str] = set()

    def warn(self, text: str) -> None:
        """Says each thing once, however often the source is read."""
        if text not in self._warnings:
            self._warnings.add(text)
            log.warning("%s", text)

    @cached_property
    def uncompressed(self) -> Path | bytes:
        content = self._content
        try:
            if isinstance(content, Path) and not content.is_file():
                with content.open("rb") as pipe:
                    content = self._temporary_copy(pipe)
            with _opened(content) as stream:
                is_gzip = stream.read(2) == b"\x1f\x8b"
                stream.seek(0)
                if is_gzip:
                    with gzip.open(stream) as packed:
                        content = self._unpacked(packed)
            return self._only_file_in(content) or content
        except (gzip.BadGzipFile, EOFError, zlib.error):
            raise BadInputError(f"{self.name}: its gzip data is damaged or cut short") from None
        except OSError as error:
            raise cannot_read(Path(self.name), error) from None

    @cached_property
    def start(self) -> bytes:
        with self.binary() as stream:
            return stream.read(512)

    def binary(self) -> IO[bytes]:
        return _opened(self.uncompressed)

    @contextmanager
    def text(self) -> Iterator[TextIO]:
        """Opens the source as text, in which every kind of line end reads as a line feed."""
        encoding = self._encoding
        with io.TextIOWrapper(self.binary(), encoding, "surrogateescape") as text:
            self._open_streams.append(text.buffer)
            try:
                yield text
            except UnicodeError:
                raise BadInputError(f"{self.name}: is not {encoding}; {_SET_ENCODING}") from None
            finally:
                self._open_streams.remove(text.buffer)

    def share_read(self) -> float | None:
        if not self._open_streams:
            return None
        content = self.uncompressed
        size = content.stat().st_size if isinstance(content, Path) else len(content)
        return self._open_streams[0].tell() / max(size, 1)

    def too_large(self) -> TooLargeError:
        return TooLargeError(f"{self.name}: unpacks to over {self.max_bytes:,} bytes; split it")

    def _temporary_copy(self, stream: IO[bytes] | gzip.GzipFile) -> Path:
        path = Path(self.enter_context(tempfile.TemporaryDirectory(prefix="relief-")), "copy")
        with path.open("wb") as copy:
            shutil.copyfileobj(stream, copy)
        return path

    def _only_file_in(self, content: Path | bytes) -> Path | bytes | None:
        """Unpacks a zip that has one data file, as a KMZ has. A shapefile is several files."""
        with _opened(content) as stream:
            if stream.read(2) != b"PK" or not zipfile.is_zipfile(stream):
                return None
            try:
                with zipfile.ZipFile(stream) as archive:
                    parts = archives.data_files(archive)
                    if len(parts) != 1 or archives.suffix_of(parts[0]) == ".shp":
                        return None
                    with archive.open(parts[0]) as packed:
                        return self._unpacked(packed)
            except archives.DAMAGE:
                raise BadInputError(f"{self.name}: {archives.IS_DAMAGED}") from None

    def _unpacked(self, stream: IO[bytes] | gzip.GzipFile) -> Path | bytes:
        size = lines = 0  # Measured first, so that a refusal costs neither memory nor disk.
        while chunk := stream.read(_CHUNK_BYTES):
            if (size := size + len(chunk)) > self.max_bytes:
                raise self.too_large()
            lines += max(chunk.count(b"\n"), chunk.count(b"\r"))
            if lines > limits.MAX_ROWS and size < _SHORTEST_ROW_BYTES * lines:
                problem = f"has over {limits.MAX_ROWS:,} lines, most of them empty; remove those"
                raise TooLargeError(f"{self.name}: {problem}")
        stream.seek(0)
        if size <= limits.MAX_UNPACKED_BODY_BYTES:
            return stream.read()
        return self._temporary_copy(stream)

    @cached_property
    def _encoding(self) -> str:
        if (marked := marked_encoding(self.start)) != "utf-8-sig":
            return marked
        for name, pattern in _UNMARKED_UTF16.items():
            if pattern.match(self.start):
                return name
        return self._code_page() or "utf-8-sig"

    def _code_page(self) -> str | None:
        """Returns the text's code page, or None for UTF-8, even with a few stray bytes."""
        first_line, lines, strays, letters, western = 0, 1, 0, 0, True
        with io.TextIOWrapper(self.binary(), "utf-8", "surrogateescape") as text:
            while chunk := text.read(_CHUNK_BYTES):
                if not chunk.isascii():
                    if not first_line and (stray := _STRAY_BYTE.search(chunk)):
                        first_line = lines + chunk.count("\n", 0, stray.start())
                    strays += _STRAY_BYTE.subn("", chunk)[1]
                    letters += _UTF8_LETTER.subn("", chunk)[1]
                    western = western and not _NOT_WESTERN.search(chunk)
                lines += chunk.count("\n")
        if not strays or self.start.startswith(codecs.BOM_UTF8):
            return None
        if declared := _DECLARED.match(self.start):
            return self._known_encoding(declared[1].decode())
        if self._stated_encoding or letters >= strays:
            return self._stated_encoding
        where = f"{self.name}, line {first_line}: is not UTF-8"
        if letters or not western:
            raise BadInputError(f"{where}; {_SET_ENCODING}")
        log.warning("%s, so it is read as Western (cp1252). If wrongly, %s", where, _SET_ENCODING)
        return "cp1252"

    def _known_encoding(self, encoding: str) -> str:
        try:
            io.TextIOWrapper(io.BytesIO(), encoding)
        except LookupError:
            raise BadInputError(f"{self.name}: the encoding {quote(encoding)} is unknown") from None
        return encoding


def _opened(content: Path | bytes) -> IO[bytes]:
    return content.open("rb") if isinstance(content, Path) else io.BytesIO(content)


def lines_of(text: TextIO, name: str) -> Iterator[str]:
    while line := text.readline(limits.MAX_DOCUMENT_BYTES + 1):
        if len(line) > limits.MAX_DOCUMENT_BYTES:
            raise too_long(name, "a line")
        yield line


def too_long(name: str, piece: str) -> TooLargeError:
    return TooLargeError(f"{name}: has {piece} of over {limits.MAX_DOCUMENT_BYTES:,} characters")
