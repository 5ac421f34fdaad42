"""A packet on a link: one MPLS label (RFC 3032), the DetNet control word (RFC 8964), a payload."""

import struct

from rfd_deploy.forwarding.model import SEQUENCE_BITS

SEQUENCES = 1 << SEQUENCE_BITS
FIRST_TTL = 255
FIRST_LABEL = 16
BOTTOM_OF_STACK = 0x100

_HEADER = struct.Struct("!II")
_HALF_WAY = SEQUENCES // 2


class MalformedError(ValueError):
    """These bytes are no packet of ours."""


def pack(label: int, ttl: int, sequence: int, payload: bytes) -> bytes:
    return _HEADER.pack(label << 12 | BOTTOM_OF_STACK | ttl, sequence) + payload


def unpack(packet: bytes) -> tuple[int, int, int, bytes]:
    """The label, the TTL, the sequence number and the payload."""
    if len(packet) < _HEADER.size:
        raise MalformedError
    entry, word = _HEADER.unpack_from(packet)
    label = entry >> 12
    if label < FIRST_LABEL or not entry & BOTTOM_OF_STACK or word >= SEQUENCES:
        raise MalformedError
    return label, entry & 0xFF, word, packet[_HEADER.size :]


def ahead(sequence: int, other: int) -> int:
    """How far a sequence number is past another, the short way round. Negative: it is behind."""
    return (sequence - other + _HALF_WAY) % SEQUENCES - _HALF_WAY
