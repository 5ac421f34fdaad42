"""The baseline: one integer program on the whole graph for each service, then the decomposition.

It shares nothing else with the routing, so the tests compare the two as well.
"""

import highspy

from rfd_deploy.inventory.model import Inventory, Protect, Service
from rfd_deploy.routing.decomposition.core import decompose_edges


def plain_cost(inventory: Inventory, service: Service) -> int | None:
    """The least cost in the empty network, where any node can split and merge. None: blocked."""

    def leaving(node: str) -> tuple[str, bool]:
        return node, service.protect is Protect.NODE

    arcs = [
        (leaving(tail), (head, False), link.metric, 2 * link.capacity // service.bandwidth)
        for link in inventory.links.values()
        if not (link.directed and service.bidirectional)
        for tail, head in [(link.a, link.b), (link.b, link.a)][: 1 if link.directed else 2]
    ]
    if service.protect is Protect.NODE:
        arcs += [((node, False), (node, True), 0, 2) for node in inventory.nodes]
    source, target = leaving(service.source), (service.target, False)

    # Arc i has the columns 2i (plain, 2 units) and 2i + 1 (island, 1 unit).
    rows = [
        (0, room, [(2 * i, 1), (2 * i + 1, 1)]) for i, (*_, room) in enumerate(arcs) if room < 2
    ]
    balance: dict[tuple[str, bool], list[tuple[int, int]]] = {source: [], target: []}
    for i, (tail, head, _, _) in enumerate(arcs):
        balance.setdefault(tail, []).extend([(2 * i, 2), (2 * i + 1, 1)])
        balance.setdefault(head, []).extend([(2 * i, -2), (2 * i + 1, -1)])
    supply = {source: 6, target: -6}
    rows += [(supply.get(node, 0), supply.get(node, 0), terms) for node, terms in balance.items()]
    costs = [metric for _, _, metric, _ in arcs for _ in range(2)]
    chosen = _solved(costs, rows)
    if chosen is None:
        return None
    edges = [(a, b, chosen[2 * i] + chosen[2 * i + 1]) for i, (a, b, _, _) in enumerate(arcs)]
    used = [i for i, edge in enumerate(edges) if edge[2]]
    subflows = decompose_edges([edges[i] for i in used], source, target)
    return sum(arcs[used[e]][2] for flow in subflows for part in flow for way in part for e in way)


def _solved(costs: list[int], rows: list[tuple[int, int, list]]) -> list[int] | None:
    highs = highspy.Highs()
    for option, value in {"output_flag": False, "threads": 1, "mip_rel_gap": 0.0}.items():
        highs.setOptionValue(option, value)
    count, starts, terms = len(costs), [], []
    for _, _, row in rows:
        starts.append(len(terms))
        terms += row
    highs.passModel(
        count, len(rows), len(terms), highspy.MatrixFormat.kRowwise, highspy.ObjSense.kMinimize, 0,
        costs, [0] * count, [1] * count, [row[0] for row in rows], [row[1] for row in rows],
        starts, [term[0] for term in terms], [term[1] for term in terms], [1] * count,
    )  # fmt: skip
    highs.run()
    if highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
        return None
    return [round(value) for value in highs.getSolution().col_value]
