"""The tables of forwarding counters that `lab status` and `switch status` share."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from itertools import groupby

from rich.text import Text

from rfd_deploy.cli.console import ROWS_UNASKED, print_table, say
from rfd_deploy.switch.status import FunctionStatus

_IN_COLUMNS = "received", "sent", "delivered"
_KINDS = {"to-decoder": "decoder input"}
"""As a diff names them."""


def show_functions(
    functions: Sequence[FunctionStatus], everything: bool, *, with_node: bool
) -> None:
    """One table for each direction of each service, or if there are many, one row."""
    if not everything and len(functions) > 2 * ROWS_UNASKED:
        _show_totals(functions)
        return

    def order(function: FunctionStatus) -> tuple[str, str, bool, str]:
        is_decoder = function.kind == "decoder"
        return function.service, function.direction, is_decoder, function.subflow or ""

    headings = ["node"] * with_node + ["function", ">label", ">in", ">out", "notes"]
    for (service, direction), group in groupby(
        sorted(functions, key=order), lambda f: order(f)[:2]
    ):
        say()
        say(f"Packets of {service}, {direction}", "bold")
        print_table(headings, [_row(function, with_node) for function in group])


def _show_totals(functions: Sequence[FunctionStatus]) -> None:
    totals: dict[tuple[str, str], Counter[str]] = defaultdict(Counter)
    for function in functions:
        total = totals[function.service, function.direction]
        if function.kind == "encoder":
            total["encoded"] += function.counters.get("received", 0)
        total["delivered"] += function.counters.get("delivered", 0)
        total["dropped"] += sum(function.dropped.values())
    names = "encoded", "delivered", "dropped"
    flows = sorted(totals, key=lambda flow: (-totals[flow]["dropped"], flow))
    say()
    say("Packets of each service. For the counters of each label, add --all.", "bold")
    print_table(
        ["service", "direction", *(f">{name}" for name in names)],
        [[*flow, *(f"{totals[flow][name]:,}" for name in names)] for flow in flows],
        everything=False,
    )


def describe_counters(counters: Mapping[str, int]) -> str:
    return ", ".join(f"{n:,} {name.replace('_', ' ')}" for name, n in counters.items() if n)


def _row(function: FunctionStatus, with_node: bool) -> list[str | Text]:
    counters = function.counters
    received = counters.get("received", sum(function.inputs.values()))
    others = {name: n for name, n in counters.items() if name not in _IN_COLUMNS}
    notes = (
        f"selects {function.selected}" if function.selected else "",
        describe_counters({**others, **function.dropped}),
    )
    return [
        *[function.node] * with_node,
        f"{function.subflow or ''} {_KINDS.get(function.kind, function.kind)}".strip(),
        str(function.label or ""),
        f"{received:,}",
        f"{counters.get('sent', counters.get('delivered', 0)):,}",
        ", ".join(filter(None, notes)),
    ]
