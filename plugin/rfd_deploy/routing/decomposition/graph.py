"""The decomposition of a NetworkX graph: the library's public entry."""

from collections.abc import Hashable
from numbers import Real
from typing import Any

import networkx as nx

from rfd_deploy.errors import InputError
from rfd_deploy.routing.decomposition.core import decompose_edges, edges_of
from rfd_deploy.routing.decomposition.feasibility import InfeasibleError
from rfd_deploy.text import suggestion

Edge = tuple[Any, ...]
"""`(u, v)` in a `DiGraph`, and `(u, v, key)` in a `MultiDiGraph`."""


def decompose(
    graph: nx.DiGraph, source: Hashable, target: Hashable
) -> tuple[tuple[Edge, ...], tuple[Edge, ...], tuple[Edge, ...]]:
    """The edges E1, E2 and E3 on which to send A, B and A xor B.

    `graph` is a `DiGraph` or `MultiDiGraph`. Each edge has an integer `capacity`, in halves of the
    service's rate, and is in no more of the results than that. When any one edge fails, at least
    two of the results still lead from `source` to `target`. Together they hold no cycle.

    The time is linear in the size of the graph, which is left as it is. The same graph, built in
    the same order, gives the same result. Costs play no part.

    Raises `InfeasibleError`, with the cut that is too small, if no coding at all can protect the
    service, and `InputError` for an argument that cannot be used.
    """
    _check_ends(graph, source, target)
    keys = {"keys": True} if graph.is_multigraph() else {}
    rows = list(iter(graph.edges(data="capacity", **keys)))  # iter: len() would be one more pass
    edges = ((row[0], row[1], _capacity(row)) for row in rows)
    try:
        subflows = decompose_edges(edges, source, target)
    except InfeasibleError as error:
        raise InfeasibleError((rows[i][:-1] for i in error.cut), error.source_side) from None
    e1, e2, e3 = (tuple([rows[i][:-1] for i in edges_of(subflow)]) for subflow in subflows)
    return e1, e2, e3


def _check_ends(graph: object, source: Hashable, target: Hashable) -> None:
    if not isinstance(graph, nx.DiGraph):
        raise InputError(
            f"decompose needs a NetworkX DiGraph or MultiDiGraph, not a {type(graph).__name__}",
            hint="graph.to_directed() gives each link an edge in both directions"
            if isinstance(graph, nx.Graph)
            else None,
        )
    for role, node in (("source", source), ("target", target)):
        if node not in graph:
            names = (name for name in graph if isinstance(name, str))
            raise InputError(
                f"the {role} {node!r} is not a node of the graph", suggestion(str(node), names)
            )
    if source == target:
        raise InputError(f"the source and the target are the same node, {source!r}")


def _capacity(row: tuple[Any, ...]) -> int:
    """The last item of an edge's row, if it is a whole number. NumPy's and 2.0 are."""
    value = row[-1]
    if type(value) is int and value >= 0:
        return value
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
        if number >= 0 and number.is_integer():
            return int(number)
    raise InputError(
        f"edge {row[:-1]!r} has " + ("no capacity" if value is None else f"capacity {value!r}"),
        hint="give it a `capacity` of 0, 1, 2 or more whole halves of the service's rate",
    )
