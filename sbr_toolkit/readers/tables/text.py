"""Bytes to lines: compression, encoding and line ends."""

import codecs
import io
import re
import zipfile
import zlib
from pathlib import Path
from typing import IO

from ..._errors import InputError, listing
from ..._notices import note, warn
from ...backends.resources import available_memory, format_size
from ..base import require_file
from ..streams import opened

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
#: Parsing holds each cell as text, as a number and as a feature.
MEMORY_PER_BYTE, MEMORY_PER_CELL = 12, 90


def read_bytes(path: Path, memory: int | None = None, member: str | None = None) -> bytes:
    """The file's content, unpacked if it is compressed, unless it is too large to parse."""
    most = available_memory(memory) // MEMORY_PER_BYTE
    if require_file(path).stat().st_size <= most:
        with opened(path) as file:
            content = _at_most(file, most)
        if content.startswith(b"PK\x03\x04") and len(content) <= most:
            content = _unzipped(path, content, member, most)
        if len(content) <= most:
            return content
    raise InputError(
        f"{path} holds more than {format_size(most)} of text, the most that the free memory can "
        "parse. Free some memory or raise --memory, or leave out columns that you do not need."
    )


def _at_most(file: IO[bytes], most: int) -> bytes:
    pieces, size = [], 0
    while size <= most and (piece := file.read(1 << 24)):
        pieces.append(piece)
        size += len(piece)
    return b"".join(pieces)


def _unzipped(path: Path, content: bytes, member: str | None, most: int) -> bytes:
    """A spreadsheet is a zip too, and stays as it is."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            names = [
                name for name in archive.namelist() if not re.search(r"/$|__MACOSX|(^|/)\.", name)
            ]
            if {"[Content_Types].xml", "mimetype"} & set(names):
                return content
            tables = [
                name
                for name in names
                if not re.search(r"(?i)readme|licen[cs]e|\.(pdf|md|docx?)$", name)
            ]
            chosen = (
                [name for name in names if member in (name, Path(name).name)] if member else tables
            )
            if len(chosen) != 1:
                raise InputError(
                    f"{path} holds {listing(names)}. Name one table with --option "
                    "NAME.member=FILE, or unpack it."
                )
            with archive.open(chosen[0]) as file:
                return _at_most(file, most)
    except (
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        RuntimeError,
        NotImplementedError,
        OSError,
    ) as error:
        raise InputError(
            f"{path} is a truncated, damaged or locked zip file or spreadsheet ({error}). Copy it "
            "again."
        ) from error


def require_room_for_cells(path: Path, cells: int, memory: int | None) -> None:
    """Short cells take more memory than the file's size suggests."""
    free = available_memory(memory)
    if cells * MEMORY_PER_CELL > free:
        raise InputError(
            f"{path} has about {cells:,} cells, which need {format_size(cells * MEMORY_PER_CELL)} "
            f"to parse, and {format_size(free)} is free. Raise --memory, or leave out columns."
        )


def decode(content: bytes, label: str, encoding: str | None = None, owner: str = "NAME") -> str:
    encoding = encoding or _marked_encoding(content)
    try:
        text = content.decode(encoding or "utf-8")
    except LookupError as error:
        raise InputError(f"{owner}.encoding={encoding} is unknown. Try utf-8 or cp1252.") from error
    except UnicodeError as error:
        if encoding:
            raise InputError(
                f"{label} is not valid {encoding} at byte {getattr(error, 'start', 0):,}, so it "
                "may be cut short. Save it again as UTF-8."
            ) from error
        text = _decode_code_page(content, label, owner)
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(
            f"{label}, line {line}: this is binary data, not text, so the file is damaged or of "
            "another format. `sbr-toolkit plugins` lists the readers."
        )
    return text.removeprefix("\ufeff").rstrip("\x1a")


def _marked_encoding(content: bytes) -> str | None:
    for mark, name in _MARKS:
        if content.startswith(mark):
            return name
    start = content[:2000]
    for zeros, name in ((start[1::2], "utf-16-le"), (start[::2], "utf-16-be")):
        if 3 * zeros.count(0) > len(start) and start.count(0) < 1.1 * zeros.count(0):
            return name
    return None


def _decode_code_page(content: bytes, label: str, owner: str) -> str:
    mixed = content.decode("utf-8", "replace")
    faults = mixed.count("\ufffd")
    if len(re.findall(r"[^\0-\x7f\ufffd]", mixed)) > faults:
        line = mixed.count("\n", 0, mixed.index("\ufffd")) + 1
        raise InputError(
            f"{label}, line {line}: a byte that is not UTF-8, in a file that otherwise is. Type "
            f"that line again, or name the encoding with --option {owner}.encoding=NAME."
        )
    encoding = "cp1252"
    # Western text has lone accented letters. Whole words of them mean another script.
    if re.search(rb"[\x80-\xff]{4}", content):
        from charset_normalizer import from_bytes

        guess = from_bytes(content[:1_000_000]).best()
        encoding = guess.encoding if guess else encoding
    try:
        text = content.decode(encoding)
    except UnicodeError:
        text = content.decode(encoding := "latin-1")
    (note if encoding == "cp1252" else warn)(  # any other is a guess
        f"{label} is not UTF-8, and is read as {encoding}. --option {owner}.encoding=NAME changes "
        "that."
    )
    return text


def split_lines(text: str) -> list[str]:
    if "\r" in text:
        text = re.sub(r"\r*\n|\r", "\n", text)
    return text.split("\n")


def read_lines(path: Path) -> list[str]:
    return split_lines(decode(read_bytes(path), str(path)))
