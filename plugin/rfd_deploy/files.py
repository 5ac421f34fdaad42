"""Reading and writing the tool's own files, so that a crash never leaves half of one."""

import hashlib
import json
import os
import secrets
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

from rfd_deploy.errors import InputError, Problem

MAX_FILE_BYTES = 512 * 2**20


def read_bytes(path: Path, what: str) -> bytes:
    """The content of a file, or an InputError that says why not. `what`: 'plan', 'journal'."""
    try:
        if path.stat().st_size > MAX_FILE_BYTES:
            raise InputError(
                Problem(f"this {what} is larger than {MAX_FILE_BYTES >> 20} MiB", file=str(path))
            )
        return path.read_bytes()
    except OSError as error:
        raise InputError(
            Problem(f"cannot read the {what}: {error.strerror}", file=str(path))
        ) from error


def read_document(path: Path, what: str, newest_format: int) -> dict[str, Any]:
    """A stored JSON document whose `format` this release can read."""
    try:
        document = json.loads(_decoded(read_bytes(path, what)))
    except (ValueError, RecursionError) as error:
        raise InputError(
            Problem(
                f"this is no {what}: it is not JSON ({getattr(error, 'msg', 'unreadable')})",
                "restore the file from version control",
                str(path),
                getattr(error, "lineno", None),
            )
        ) from error
    version = document.get("format") if isinstance(document, dict) else None
    if type(version) is not int or version < 1:
        raise InputError(Problem(f"this is no {what}: it has no format number", file=str(path)))
    if version > newest_format:
        raise InputError(
            Problem(
                f"this {what} has format {version}, and this release reads up to {newest_format}",
                "upgrade rfd-deploy",
                str(path),
            )
        )
    return dict(document)


def _decoded(content: bytes) -> str:
    """As `json.loads` decodes, but the bytes are freed before the parsing starts."""
    return content.decode(json.detect_encoding(content), "surrogatepass")


def dump_document(document: object, depth: int = 3) -> str:
    """JSON that diffs well: one member a line down to `depth` levels, compact below that."""
    return "".join(document_pieces(document, depth))


def document_pieces(document: object, depth: int = 3) -> Iterator[str]:
    """`dump_document` a piece at a time, for a document that is too large to copy."""
    encoder = json.JSONEncoder(ensure_ascii=False, check_circular=False)

    def encode(value: object) -> str:
        """The encoder takes longer to start than to write a number."""
        return str(value) if type(value) is int else encoder.encode(value)

    def is_compact(value: object, level: int) -> bool:
        return level == depth or not value or not isinstance(value, dict | list)

    def dump(value: Any, level: int) -> Iterator[str]:
        named, indent = isinstance(value, dict), "\n" + "  " * level
        start = "{" if named else "["
        for key, member in value.items() if named else enumerate(value):
            head = f"{start}{indent}  {encode(key)}: " if named else f"{start}{indent}  "
            if is_compact(member, level + 1):
                yield head + encode(member)
            else:
                yield head
                yield from dump(member, level + 1)
            start = ","
        yield indent + ("}" if named else "]")

    yield from [encode(document)] if is_compact(document, 0) else dump(document, 0)
    yield "\n"


def document_checksum(document: object, depth: int = 2) -> str:
    """A SHA-256 hash of JSON data. White space and the order of keys do not count.

    `depth` makes no difference to it, and is the level at which the members are small.
    """
    checksum = hashlib.sha256()
    for piece in _sorted_json(document, depth):
        checksum.update(piece.encode())
    return checksum.hexdigest()


def _sorted_json(value: object, depth: int) -> Iterator[str]:
    """`json.dumps(value, sort_keys=True)` in pieces, so that no second copy of it is held."""
    if not (depth and value and isinstance(value, dict | list)):
        yield json.dumps(value, sort_keys=True, check_circular=False)
    elif isinstance(value, list):
        for number, member in enumerate(value):
            yield ", " if number else "["
            yield from _sorted_json(member, depth - 1)
        yield "]"
    else:
        for number, key in enumerate(sorted(value)):
            yield f"{', ' if number else '{'}{json.dumps(key)}: "
            yield from _sorted_json(value[key], depth - 1)
        yield "}"


def write_synced(path: Path, content: str | Iterable[str], mode: int = 0o666) -> None:
    """Create a file, and return only when it is on disk."""
    flags = os.O_WRONLY | os.O_CREAT | os.O_EXCL | getattr(os, "O_BINARY", 0)
    with os.fdopen(os.open(path, flags, mode), "wb") as file:
        file.writelines(map(str.encode, [content] if isinstance(content, str) else content))
        file.flush()
        os.fsync(file.fileno())


def sync_directory(path: Path) -> None:
    """Make the creations and renames in a directory survive a power cut."""
    if os.name == "posix":
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def replace_file(path: Path, content: str | Iterable[str], mode: int = 0o666) -> None:
    """Write a file whole or not at all."""
    draft = path.parent / f".rfd-{secrets.token_hex(6)}.tmp"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            write_synced(draft, content, mode)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
        sync_directory(path.parent)
    except OSError as error:
        raise InputError(Problem(f"cannot write: {error.strerror}", file=str(path))) from error


def remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()


def try_lock(file: BinaryIO) -> bool:
    """Lock an open file until all its descriptors are closed. False if another holds the lock."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    return True
