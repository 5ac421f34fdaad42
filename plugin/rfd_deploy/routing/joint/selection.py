"""The best choice among the known routes, by an integer program. It suits a few services only."""

from collections import defaultdict

from rfd_deploy.routing.ilp.solver import Deadline, Program
from rfd_deploy.routing.joint.problem import Placement, PlacementProblem

_MOST_NODES = 200  # of branch and bound; unlike a time limit, this gives the same result each time
_STEPS = 10**6


def select_routes(problem: PlacementProblem, start: Placement, deadline: Deadline) -> Placement:
    """The most bandwidth in one tier after another, and then the least cost. At worst `start`."""
    services = range(len(problem.services))
    columns = [column for service in services for column in problem.known_columns(service)]
    program = Program(options={"mip_max_nodes": _MOST_NODES})
    rows: dict[int, list[tuple[int, float]]] = defaultdict(list)
    routes: dict[int, list[tuple[int, float]]] = defaultdict(list)
    for column in columns:
        variable = program.variable()
        routes[column.service].append((variable, 1))
        for row, amount in column.load.items():
            rows[row].append((variable, amount / problem.unit))
    for terms in routes.values():
        program.require(terms, upper=1)
    for row, terms in rows.items():
        program.require(terms, upper=max(0, problem.capacity[row]) / problem.unit)

    best = start

    def minimize(costs: list[int]) -> int:
        nonlocal best
        cost_of = dict(zip(columns, costs, strict=True))
        program.cost = costs
        chosen = program.solve(deadline, sum(map(cost_of.__getitem__, best.values()))).chosen
        if chosen is not None:
            found = {columns[v].service: columns[v] for v in sorted(chosen)}
            # The solver's tolerance can overfill a link by a few bits a second.
            if min(problem.left_by(found.values())) >= 0:
                best = max(best, found, key=problem.score)
        return sum(map(cost_of.__getitem__, best.values()))

    for tier in sorted(set(problem.tiers)):
        members = {s: problem.services[s].bandwidth for s in services if problem.tiers[s] == tier}
        largest = max(members.values())
        losses = [-members.get(column.service, 0) * _STEPS // largest for column in columns]
        least = minimize(losses) + len(members)  # each was rounded
        program.require(((v, loss / _STEPS) for v, loss in enumerate(losses)), upper=least / _STEPS)
    minimize([column.cost for column in columns])
    return best
