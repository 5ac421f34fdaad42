"""Cutting a stream of bytes into NETCONF messages (RFC 6242, section 4), in linear time.

ncclient's parser cannot do this job. It fails when a read or a chunk ends inside a UTF-8
character, it waits for ever after a bad chunk header, and it takes quadratic time on a large chunk.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass

MAX_MESSAGE_BYTES = 256 * 2**20
END_OF_MESSAGE = b"]]>]]>"

# Some devices add line ends after a message.
_CHUNK_HEADER = re.compile(rb"\s*\n#(#|[1-9]\d{0,9})\n")
_PART_OF_HEADER = re.compile(rb"\s*(#(#|\d{0,10}))?")
_LONGEST_HEADER = 64


class FramingError(Exception):
    """What arrives cannot be cut into messages."""


@dataclass(frozen=True, slots=True)
class FramedMessage:
    body: bytes
    chunked: bool

    def __bytes__(self) -> bytes:
        if self.chunked:
            return b"\n#%d\n%b\n##\n" % (len(self.body), self.body)
        return self.body + END_OF_MESSAGE


class MessageSplitter:
    """Follows one direction of a session.

    Messages end in a marker until both hellos have offered base:1.1, and are chunked after that.
    A client sets `chunked` to say which applies. A relay leaves it at None, and each message is
    then read in the framing that it starts with.
    """

    def __init__(self, most_bytes: int = MAX_MESSAGE_BYTES, *, chunked: bool | None = None):
        self.chunked = chunked
        self._most_bytes = most_bytes
        self._unread = bytearray()
        self._message = bytearray()
        self._chunk_left = 0
        self._awaits_marker = False

    def feed(self, data: bytes) -> Iterator[FramedMessage]:
        """Add bytes, and iterate over the messages that are complete. The rest stays for later."""
        self._unread += data
        return iter(self._next_message, None)

    def _next_message(self) -> FramedMessage | None:
        while self._unread:
            if self._chunk_left:
                self._chunk_left -= self._take(self._chunk_left)
            elif self._awaits_marker or self.chunked is False:
                return self._read_to_marker()
            elif header := _CHUNK_HEADER.match(start := bytes(self._unread[:_LONGEST_HEADER])):
                del self._unread[: header.end()]
                if header[1] == b"#":
                    return self._finish(chunked=True)
                self._chunk_left = int(header[1])
                self._check_size(self._chunk_left)
            elif len(start) < _LONGEST_HEADER and _PART_OF_HEADER.fullmatch(start):
                break
            elif self.chunked:
                raise FramingError("a chunk has no header")
            else:
                self._awaits_marker = True
        return None

    def _read_to_marker(self) -> FramedMessage | None:
        end = self._unread.find(END_OF_MESSAGE)
        if end < 0:
            self._take(max(len(self._unread) - len(END_OF_MESSAGE), 0))
            self._check_size(0)
            return None
        self._check_size(end)
        self._take(end)
        del self._unread[: len(END_OF_MESSAGE)]
        return self._finish(chunked=False)

    def _take(self, most: int) -> int:
        taken = self._unread[:most]
        del self._unread[:most]
        self._message += taken
        return len(taken)

    def _finish(self, *, chunked: bool) -> FramedMessage:
        body, self._message = bytes(self._message), bytearray()
        self._awaits_marker = False
        return FramedMessage(body if chunked else body.lstrip(), chunked)

    def _check_size(self, more: int) -> None:
        if len(self._message) + more > self._most_bytes:
            raise FramingError(f"a message is larger than {self._most_bytes / 2**20:g} MiB")
