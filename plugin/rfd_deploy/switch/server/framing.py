"""Cutting the bytes of a NETCONF session into messages (RFC 6242).

A client's reader knows from the two hellos which framing to expect. This one sits between a client
and netconfd, so it recognises the framing of each message and passes the message on in the same.
"""

import re
from dataclasses import dataclass

from rfd_deploy.netconf.framing import END_OF_MESSAGE, MAX_MESSAGE_BYTES, FramingError

_CHUNK = re.compile(rb"\s*#(#|\d{1,10})\n")
_UNDECIDED = re.compile(rb"\s*(#(#|\d{0,10}))?")


@dataclass(frozen=True, slots=True)
class FramedMessage:
    body: bytes
    chunked: bool

    def __bytes__(self) -> bytes:
        if self.chunked:
            return b"\n#%d\n%b\n##\n" % (len(self.body), self.body)
        return self.body + END_OF_MESSAGE


class MessageSplitter:
    """Follows one direction of a session, in either framing."""

    def __init__(self, most_bytes: int = MAX_MESSAGE_BYTES) -> None:
        self._most_bytes = most_bytes
        self._unread = bytearray()
        self._body = bytearray()
        self._chunk_left = 0
        self._plain = False

    def feed(self, data: bytes) -> list[FramedMessage]:
        """The messages that end in these bytes. Raises FramingError for one that is too long."""
        self._unread += data
        messages = []
        while self._unread:
            if self._chunk_left:
                self._chunk_left -= self._take(self._chunk_left)
                continue
            if self._plain:
                end = self._unread.find(END_OF_MESSAGE)
                if end < 0:
                    self._take(max(len(self._unread) - len(END_OF_MESSAGE), 0))
                    break
                self._take(end)
                del self._unread[: len(END_OF_MESSAGE)]
            elif chunk := _CHUNK.match(self._unread):
                size = bytes(chunk[1])
                del self._unread[: chunk.end()]
                if size != b"#":
                    self._chunk_left = int(size)
                    continue
            elif _UNDECIDED.fullmatch(self._unread):
                self._unread = self._unread.lstrip()
                break
            else:
                self._unread = self._unread.lstrip()
                self._plain = True
                continue
            messages.append(FramedMessage(bytes(self._body), chunked=not self._plain))
            self._body, self._plain = bytearray(), False
        return messages

    def _take(self, most: int) -> int:
        taken = self._unread[:most]
        del self._unread[:most]
        self._body += taken
        if len(self._body) > self._most_bytes:
            raise FramingError(f"a message is larger than {self._most_bytes:,} bytes")
        return len(taken)
