"""A file's bytes and text, whatever its compression and encoding."""

import io
import logging
import os
import re
import stat
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice, product
from pathlib import Path
from typing import IO

from gap_oracle import InputError
from gap_oracle.text import shell_word
from oracle_server.spec import InputLimits, unpacked_name

_LIMITS = InputLimits()
_CHUNK = 1 << 20
_UNMEASURED_CHUNKS = 64  # Compressed data of up to this many chunks is unpacked in one pass.
_OTHER_FORMATS = {
    b"PK\x03\x04": "a zip archive or a workbook",
    b"\xd0\xcf\x11\xe0": "an old or password-protected Office file",
    b"%PDF-": "a PDF",
    b"\x1f\x8b": "compressed twice",
}
# The encodings that spreadsheets save text in, and those among them that are recognised.
_GUESSED = ("cp1252", "cp1251", "cp932", "gb18030")
_SAVED_AS = (
    *_GUESSED,
    *("cp1250", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp1258", "cp874", "cp949"),
    *("cp950", "cp850", "cp852", "cp866", "iso8859_2", "iso8859_15", "mac_roman", "utf_8"),
)

log = logging.getLogger(__name__)


def read_bytes(path: Path, limits: InputLimits = _LIMITS) -> bytes:
    """Return the contents, unpacked if they are gzip, bzip2, xz or zstd data, whatever the name."""
    try:
        with open(path, "rb") as file:
            status = os.fstat(file.fileno())
            if stat.S_ISREG(status.st_mode):
                limits.check("size", status.st_size, path)
            data = _joined(_chunks(file, path, limits))
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except IsADirectoryError:
        raise InputError(f"{path}: this is a folder; name a file in it") from None
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}") from None
    # Compressed data is never ASCII, so most files start without importing the decompressors.
    return data if data[:1024].isascii() else _unpacked(data, path, limits)


def read_text(path: Path, encoding: str | None = None, limits: InputLimits = _LIMITS) -> str:
    """Read and `decode` a file."""
    return decode(read_bytes(path, limits), path, encoding)


def decode(data: bytes, path: Path, encoding: str | None = None) -> str:
    """Return the text, with no byte-order mark and every line ending made a newline."""
    for magic, what in _OTHER_FORMATS.items():
        if data.startswith(magic):
            raise InputError(f"{path}: this is {what}; save it as plain or compressed text")
    text = _decode_as(data, path, encoding or _encoding_of(data, path))
    text = text.lstrip("\ufeff").removesuffix("\x1a")  # DOS tools end a file with Ctrl-Z.
    if "\r" in text:
        # "\r\r\n" is what Python's csv module writes on Windows unless it is told not to.
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if (position := text.find("\0")) >= 0:
        line = text.count("\n", 0, position) + 1
        raise InputError(f"{path}, line {line}: a zero byte; if this is text, give its --encoding")
    return text


def misreadings(text: str) -> Iterator[tuple[str, str]]:
    """Yield each encoding, with what `text` in it becomes if another one is guessed."""
    for saved, guessed in product(_SAVED_AS, _GUESSED):
        with suppress(UnicodeError):
            yield saved, text.encode(saved).decode(guessed)


def check_lines(text: str, path: Path, limits: InputLimits) -> None:
    """Refuse a text with too many lines or too long a line, without splitting it."""
    limits.check("rows", text.count("\n"), path)
    start = 0
    while start + limits.line_length < len(text):
        end = text.rfind("\n", start, start + limits.line_length + 1)
        if end < 0:
            line = text.count("\n", 0, start) + 1
            raise limits.error("line_length", f"{path}, line {line}")
        start = end + 1


def line_batches(text: str) -> Iterator[list[str]]:
    """Yield the lines in lists of about a megabyte, so that they are never all held at once."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + _CHUNK)
        end = len(text) if end < 0 else end
        yield text[start:end].split("\n")
        start = end + 1


def ending_of(path: Path) -> str:
    """Return the file's ending, such as ".csv", in lower case and without that of a compression."""
    return unpacked_name(path).suffix.lower()


def _chunks(file: IO[bytes], path: Path, limits: InputLimits) -> Iterator[bytes]:
    size = 0
    while chunk := file.read(_CHUNK):
        size += len(chunk)
        limits.check("size", size, path)
        yield chunk


def _unpacked(data: bytes, path: Path, limits: InputLimits) -> bytes:
    from xopen import xopen

    def chunks() -> Iterator[bytes]:
        with xopen(io.BytesIO(data), "rb", threads=0) as file:
            yield from _chunks(file, path, limits)

    try:
        # Large contents are unpacked twice: first to measure them, and only then to keep them.
        rest = chunks()
        start = _joined(islice(rest, _UNMEASURED_CHUNKS))
        if next(rest, None) is None:
            return start
        del start
        for _ in rest:
            pass
        return _joined(chunks())
    except (InputError, MemoryError):
        raise
    except Exception as error:  # Each decompressor has an error class of its own.
        raise InputError(f"{path}: the compressed data is damaged or cut short ({error})") from None


def _joined(chunks: Iterator[bytes]) -> bytes:
    """Concatenate the chunks. Unlike `bytes.join`, this does not hold the data twice."""
    buffer = io.BytesIO()
    buffer.writelines(chunks)
    return buffer.getvalue()


def _decode_as(data: bytes, path: Path, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{path}, line {line}: this is not {encoding} text; "
            "save it as UTF-8, or name its encoding with --encoding"
        ) from None
    except (LookupError, ValueError):
        raise InputError(
            f"--encoding {shell_word(encoding)}: no such text encoding; "
            "try utf-8, cp1250 or shift_jis"
        ) from None


def _encoding_of(data: bytes, path: Path) -> str:
    if not (candidates := _other_encodings(data)):
        return "UTF-8"
    from charset_normalizer import from_bytes

    # Tables do not look like prose, so the threshold is too high to reject any encoding.
    match = from_bytes(data, cp_isolation=candidates, threshold=10).best()
    if match and not match.encoding.startswith("utf"):
        message = "%s: not UTF-8, so read as %s; if names look wrong, give --encoding"
        log.warning(message, path, match.encoding)
    return match.encoding if match else "UTF-8"


def _other_encodings(data: bytes) -> list[str]:
    """Return the candidate encodings of the data, or an empty list if it is UTF-8.

    The lists are short, because with more candidates small files are often misdetected.
    """
    if b"\0" in data:
        return ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32"]
    if data.isascii():
        return []
    # If most non-ASCII bytes are valid UTF-8, this is damaged UTF-8 and not another encoding.
    valid = data.decode("utf-8", "ignore")
    if 2 * len(valid.encode()) - len(valid) >= len(data):
        return []
    # Western text has isolated non-ASCII bytes, whereas other scripts have long runs of them.
    other_script = re.search(rb"[\x80-\xff]{4}", data)
    return list(_GUESSED) if other_script else ["cp1252"]
