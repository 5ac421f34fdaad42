"""A service's three sub-flows on the terminal, each as a line of nodes."""

from collections import Counter
from collections.abc import Mapping, Sequence

from rfd_deploy.cli.console import say
from rfd_deploy.inventory.model import Inventory
from rfd_deploy.routing.model import Branch, SubFlowId

_COLOURS = {SubFlowId.E1: "cyan", SubFlowId.E2: "green", SubFlowId.E3: "magenta"}


def show_subflows(
    inventory: Inventory,
    source: str,
    subflows: Mapping[SubFlowId, Sequence[Sequence[Branch]]],
    missing: str = "not sent",
) -> None:
    """A sub-flow is the branches of each of its sections. `missing` stands for an empty one."""
    parallel = Counter(frozenset((link.a, link.b)) for link in inventory.links.values())

    def path(branch: Branch) -> str:
        return " ".join(
            f"-({arc.link})-> {arc.head}"
            if parallel[frozenset((arc.tail, arc.head))] > 1
            else f"-> {arc.head}"
            for arc in branch
        )

    for part, sections in subflows.items():
        stretches = [
            f"{{ {' | '.join(map(path, branches))} }}" if branches[1:] else path(branches[0])
            for branches in sections
        ]
        lead = f"  {part} {part.carries:<7}  "
        route = " ".join([source, *stretches]) if stretches else missing
        say(lead + route, _COLOURS[part], len(lead))
