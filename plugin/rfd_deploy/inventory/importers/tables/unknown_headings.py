"""The words in an unknown heading that suggest what its column may mean."""

from rfd_deploy.inventory.importers import keywords
from rfd_deploy.inventory.importers.tables.vocabulary import LINKS, NODES, SERVICES

_IN_USE = r"active|live"
_OUT_OF_USE = r"decom\w*|ceased?|retire\w*|disconnect\w*|planned|terminated|removed"
_RATE = r"capacity|bandwidth|bw|speed|[kmg]bps"
_UNIT = r"(?<!business )(?<!rack )(units?|uom)"
# A meaning that the column may have, the words that suggest it, and the key that makes the
# question needless if another column has it.
_OF_STATUS = (
    ("status", keywords.STATUS_HEADING, None),
    ("decommissioned", _OUT_OF_USE + "|termination date", "status"),
    ("in service", _IN_USE + "|rfs", "status"),
)
SUSPECTS = {
    LINKS: (
        ("srlgs", keywords.RISK_HEADING, None),
        *_OF_STATUS,
        ("length unit", _UNIT, None),
        ("capacity", rf"(free|available|spare)( \w+)* ({_RATE})", None),
        ("ignore", rf"(used|reserved)( \w+)* ({_RATE})", None),
        ("capacity", _RATE, "capacity"),
        ("length_km", r"length|distance|km|miles|mileage", "length_km"),
        ("delay_ms", r"delay|latency|rtt", "delay_ms"),
        ("metric", r"metric", "metric"),
        ("two way", r"bi ?directional", "directed"),
        ("directed", r"direction|unidirectional|simplex|one way", "directed"),
    ),
    SERVICES: (
        *_OF_STATUS,
        ("bandwidth unit", _UNIT, None),
        ("max_delay_ms", r"delay|latency|rtt", "max_delay_ms"),
        ("avoid", r"avoid|exclude|exclusions?|divers(e|ity)|disjoint|srlgs?", "avoid"),
        ("one way", r"unidirectional|directed|simplex|one way", "bidirectional"),
        ("bidirectional", r"direction", "bidirectional"),
    ),
    NODES: _OF_STATUS,
}
