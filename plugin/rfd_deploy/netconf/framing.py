"""Messages in a stream of bytes (RFC 6242, section 4), in time linear in their size."""

import re
from collections.abc import Callable

MAX_MESSAGE_BYTES = 256 * 2**20
END_OF_MESSAGE = b"]]>]]>"

_CHUNK_HEADER = re.compile(rb"\s*\n#(#|[1-9]\d{0,9})\n")
_LONGEST_HEADER = 32  # with room for the line ends that some devices add after a message


class FramingError(Exception):
    """What arrives cannot be cut into messages."""


class Framing:
    """Messages end in a marker until both hellos have offered base:1.1, and are chunked after."""

    def __init__(self, receive: Callable[[], bytes]):
        self.chunked = False
        self._receive = receive
        self._buffer = bytearray()

    def frame(self, message: bytes) -> bytes:
        if self.chunked:
            return b"\n#%d\n%b\n##\n" % (len(message), message)
        return message + END_OF_MESSAGE

    def read(self) -> bytes:
        """The next message. EOFError if the stream ends first."""
        return self._read_chunks() if self.chunked else self._read_to_marker()

    def _read_to_marker(self) -> bytes:
        searched = 0
        while (end := self._buffer.find(END_OF_MESSAGE, searched)) < 0:
            searched = max(0, len(self._buffer) - len(END_OF_MESSAGE))
            _check_size(searched)
            self._fill()
        message = self._take(end)
        self._take(len(END_OF_MESSAGE))
        return message

    def _read_chunks(self) -> bytes:
        message = bytearray()
        while size := self._chunk_size():
            _check_size(len(message) + size)
            while len(self._buffer) < size:
                self._fill()
            message += self._take(size)
        return bytes(message)

    def _chunk_size(self) -> int:
        """0 at the end of a message."""
        while not (header := _CHUNK_HEADER.match(bytes(self._buffer[:_LONGEST_HEADER]))):
            if len(self._buffer) >= _LONGEST_HEADER:
                raise FramingError("a chunk has no header")
            self._fill()
        self._take(header.end())
        return 0 if header[1] == b"#" else int(header[1])

    def _take(self, size: int) -> bytes:
        taken = bytes(self._buffer[:size])
        del self._buffer[:size]
        return taken

    def _fill(self) -> None:
        data = self._receive()
        if not data:
            raise EOFError
        self._buffer += data


def _check_size(size: int) -> None:
    if size > MAX_MESSAGE_BYTES:
        raise FramingError(f"it is larger than {MAX_MESSAGE_BYTES >> 20} MiB")
