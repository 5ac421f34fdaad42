"""Finding where NETCONF messages end in a stream (RFC 6242), in bounded memory.

The transport's reader waits for whole messages and refuses bad framing. This one only watches
another client's bytes go by: it keeps no message, and leaves the judging to netconfd.
"""

import re

from rfd_deploy.netconf.framing import END_OF_MESSAGE

_HEAD_BYTES = 8192
_CHUNK = re.compile(rb"\s*#(#|\d{1,10})\n")
_UNDECIDED = re.compile(rb"\s*(#(#|\d{0,10}))?")


class Messages:
    """Follows one direction of a session, in either framing."""

    def __init__(self) -> None:
        self._unread = b""
        self._head = b""
        self._chunk_left = 0
        self._plain = False

    def feed(self, data: bytes) -> list[bytes]:
        """The first few kilobytes of each message that ends in these bytes."""
        self._unread += data
        heads = []
        while self._unread:
            if self._chunk_left:
                self._chunk_left -= self._take(self._chunk_left)
                continue
            if self._plain:
                end = self._unread.find(END_OF_MESSAGE)
                if end < 0:
                    self._take(max(len(self._unread) - len(END_OF_MESSAGE), 0))
                    break
                self._take(end + len(END_OF_MESSAGE))
            elif chunk := _CHUNK.match(self._unread):
                self._unread = self._unread[chunk.end() :]
                if chunk[1] != b"#":
                    self._chunk_left = int(chunk[1])
                    continue
            elif _UNDECIDED.fullmatch(self._unread):
                self._unread = self._unread.lstrip()
                break
            else:
                self._plain = True
                continue
            heads.append(self._head)
            self._head, self._plain = b"", False
        return heads

    def _take(self, most: int) -> int:
        taken, self._unread = self._unread[:most], self._unread[most:]
        self._head += taken[: _HEAD_BYTES - len(self._head)]
        return len(taken)
