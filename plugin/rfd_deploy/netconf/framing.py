"""Cutting a stream of bytes into NETCONF messages (RFC 6242, section 4), in linear time.

ncclient's parser cannot do this job. It fails when a read or a chunk ends inside a UTF-8
character, it waits for ever after a bad chunk header, and it takes quadratic time on a large chunk.
"""

import re
from collections.abc import Iterator

MAX_MESSAGE_BYTES = 256 * 2**20
END_OF_MESSAGE = b"]]>]]>"

# Some devices add line ends after a message.
_CHUNK_HEADER = re.compile(rb"\s*\n#(#|[1-9]\d{0,9})\n")
_PART_OF_HEADER = re.compile(rb"\s*(#(#|\d{0,10}))?")
_LONGEST_HEADER = 64


class FramingError(Exception):
    """What arrives cannot be cut into messages."""


def frame(message: bytes, *, chunked: bool) -> bytes:
    if chunked:
        return b"\n#%d\n%b\n##\n" % (len(message), message)
    return message + END_OF_MESSAGE


class MessageReader:
    """Follows one direction of a session.

    Messages end in a marker until both hellos have offered base:1.1, and are chunked after that.
    A client sets `chunked` to say which applies. A relay that only watches leaves it at None, and
    each message is then read in the framing that it starts with. With `keep`, only that many bytes
    of each message are kept, and a message may be of any size.
    """

    def __init__(self, *, chunked: bool | None = None, keep: int | None = None):
        self.chunked = chunked
        self._keep = keep
        self._unread = bytearray()
        self._message = bytearray()
        self._chunk_left = 0
        self._awaits_marker = False

    def feed(self, data: bytes) -> Iterator[bytes]:
        """Add bytes, and iterate over the messages that are complete. The rest stays for later."""
        self._unread += data
        return iter(self._next_message, None)

    def _next_message(self) -> bytes | None:
        while self._unread:
            if self._chunk_left:
                self._chunk_left -= self._take(self._chunk_left)
            elif self._awaits_marker or self.chunked is False:
                return self._read_to_marker()
            elif header := _CHUNK_HEADER.match(start := bytes(self._unread[:_LONGEST_HEADER])):
                del self._unread[: header.end()]
                if header[1] == b"#":
                    return self._finish()
                self._chunk_left = int(header[1])
                self._check_size(self._chunk_left)
            elif len(start) < _LONGEST_HEADER and _PART_OF_HEADER.fullmatch(start):
                break
            elif self.chunked:
                raise FramingError("a chunk has no header")
            else:
                self._awaits_marker = True
        return None

    def _read_to_marker(self) -> bytes | None:
        end = self._unread.find(END_OF_MESSAGE)
        if end < 0:
            self._take(max(len(self._unread) - len(END_OF_MESSAGE), 0))
            self._check_size(0)
            return None
        self._take(end)
        del self._unread[: len(END_OF_MESSAGE)]
        return self._finish()

    def _take(self, most: int) -> int:
        taken = self._unread[:most]
        del self._unread[:most]
        self._message += taken if self._keep is None else taken[: self._keep - len(self._message)]
        return len(taken)

    def _finish(self) -> bytes:
        message, self._message = bytes(self._message), bytearray()
        self._awaits_marker = False
        return message

    def _check_size(self, more: int) -> None:
        if self._keep is None and len(self._message) + more > MAX_MESSAGE_BYTES:
            raise FramingError(f"it is larger than {MAX_MESSAGE_BYTES >> 20} MiB")
