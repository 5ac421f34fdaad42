"""Reading a user's file as text, with its encoding detected and its size limited."""

import codecs
from pathlib import Path

from rfd_deploy.errors import InputError, Problem

MAX_BYTES = 32 * 2**20

# UTF-32 comes first, as its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
_NOT_TEXT = {
    b"PK\x03\x04": ("a workbook or a zip archive", "convert a workbook with `rfd-deploy import`"),
    b"\xd0\xcf\x11\xe0": ("an Excel workbook", "convert it with `rfd-deploy import`"),
    b"\x1f\x8b": ("compressed", "unpack it with gunzip"),
}


def read_limited(path: Path, what: str) -> bytes:
    """The bytes of a file or, as people pass `<(command)`, of a pipe, whose size is not known."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        problem = Problem(f"cannot read the {what}: {error.strerror}", file=str(path))
        raise InputError(problem) from error
    check_size(len(data), path, what)
    return data


def check_size(size: int, path: Path, what: str) -> None:
    if size > MAX_BYTES:
        message = f"this {what} is larger than the limit of {MAX_BYTES >> 20} MiB"
        raise InputError(Problem(message, "check that it is the right one", str(path)))


def decode(
    data: bytes, file: str, encoding: str = "utf-8", hint: str = "save the file as UTF-8"
) -> str:
    """Text whose lines end in '\\n'. `encoding` counts only where the bytes do not show theirs.

    A legacy code page is never guessed, as a wrong guess would change names.
    """
    for magic, (kind, remedy) in _NOT_TEXT.items():
        if data.startswith(magic):
            raise InputError(Problem(f"this file is {kind}, not text", remedy, file))
    encoding = _shown_encoding(data) or encoding
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        before = _unix_lines(data[: error.start].decode(encoding, errors="replace"))
        message = f"this is not {encoding.upper()} text (byte 0x{data[error.start]:02X})"
        raise InputError(Problem(message, hint, file, before.count("\n") + 1)) from error
    # DOS tools end a file with Ctrl-Z.
    text = _unix_lines(text).lstrip("\ufeff").removesuffix("\x1a")
    if (position := text.find("\0")) >= 0:
        line = text.count("\n", 0, position) + 1
        raise InputError(Problem("this is not text: it holds a zero byte", hint, file, line))
    return text


def _shown_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # With no mark, the zero bytes of ASCII characters give the wide encodings away.
    return {
        (False, True, True, True): "utf-32-le",
        (True, True, True, False): "utf-32-be",
        (False, True, False, True): "utf-16-le",
        (True, False, True, False): "utf-16-be",
    }.get(tuple(byte == 0 for byte in data[:4]))  # type: ignore[arg-type]


def _unix_lines(text: str) -> str:
    if "\r" not in text:
        return text
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
