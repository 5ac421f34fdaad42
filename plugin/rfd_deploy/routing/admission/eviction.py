"""Choosing the fewest planned services to move off links that have become too small."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence

from rfd_deploy.routing.ilp.solver import Deadline, Program


def fewest_to_move(
    demands: Sequence[Mapping[int, int]],
    free: Sequence[int],
    pinned: Collection[int],
    time_limit: float,
) -> dict[int, int]:
    """The positions in `demands` that must go, each with an arc that lacks capacity for it.

    `demands` says what each service takes from each arc. Among equally few, the later go. Those
    `pinned` go only if the others are not enough.
    """
    users: dict[int, dict[int, int]] = defaultdict(dict)
    for position, taken in enumerate(demands):
        for arc, amount in taken.items():
            users[arc][position] = amount
    excess = {arc: over for arc in users if (over := sum(users[arc].values()) - free[arc]) > 0}
    involved = sorted({position for arc in excess for position in users[arc]})
    if not involved:
        return {}
    program = Program()
    count = len(involved)
    goes = {
        position: program.variable(count**2 * (count if position in pinned else 1) + count - rank)
        for rank, position in enumerate(involved)
    }
    for arc, over in excess.items():
        program.require([(goes[p], min(1, amount / over)) for p, amount in users[arc].items()], 1)
    chosen = program.solve(Deadline(time_limit)).chosen or ()
    # The solver only gives the order. Whole numbers decide what fits.
    left = {arc: free[arc] for arc in excess}
    evicted = {}
    for position in sorted(involved, key=lambda p: (goes[p] in chosen, p not in pinned)):
        taken = {arc: amount for arc, amount in demands[position].items() if arc in left}
        if short := [arc for arc, amount in taken.items() if amount > left[arc]]:
            evicted[position] = min(short)
        else:
            for arc, amount in taken.items():
                left[arc] -= amount
    return evicted
