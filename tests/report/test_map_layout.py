from itertools import combinations

import pytest

from rfd_deploy.inventory.model import Node
from rfd_deploy.report.map_layout import SIZE, lay_out

RING = list(zip("abcdef", "bcdefa", strict=True))


def nodes(**places):
    return [
        Node(n, latitude=places.get(n, (None,))[0], longitude=places.get(n, (None,))[-1])
        for n in "abcdef"
    ]


@pytest.mark.parametrize(
    "places",
    [
        {},
        {"a": (1, 1)},
        {"a": (1, 1), "d": (5, 5)},
        dict.fromkeys("abcdef", (3, 3)),
        dict.fromkeys("abcde", (3, 3)) | {"f": (9, 9)},
        {n: (0, ord(n)) for n in "abcdef"},
    ],
    ids=["none", "one", "two", "one site", "two sites", "in a line"],
)
@pytest.mark.parametrize("links", [RING, RING[:2], []], ids=["ring", "in parts", "no links"])
def test_nodes_keep_apart_whatever_is_known(places, links):
    points = lay_out(nodes(**places), links).points
    assert min(abs(a - b) for a, b in combinations(points.values(), 2)) > SIZE / 20
    assert all(0 <= p.real <= SIZE and 0 <= p.imag <= SIZE for p in points.values())


def test_north_is_up_and_the_date_line_is_no_edge():
    places = {"tokyo": (36, 140), "honolulu": (21, -158), "seattle": (48, -122)}
    layout = lay_out([Node(n, latitude=y, longitude=x) for n, (y, x) in places.items()], [])
    tokyo, honolulu, seattle = layout.points.values()
    assert tokyo.real < honolulu.real < seattle.real
    assert seattle.imag < tokyo.imag < honolulu.imag


def test_a_junction_is_drawn_between_its_neighbours():
    """However far the rest of the map reaches."""
    places = {"a": (52, 0), "b": (52, 12), "d": (30, -120), "e": (45, -122), "f": (35, 139)}
    points = lay_out(nodes(**places), [("a", "c"), ("c", "b"), ("a", "d"), *RING[3:5]]).points
    assert points["a"].real < points["c"].real < points["b"].real
    assert abs(points["c"] - (points["a"] + points["b"]) / 2) < SIZE / 8
