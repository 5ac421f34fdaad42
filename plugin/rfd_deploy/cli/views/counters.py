"""The tables of forwarding counters that `lab status` and `switch status` share."""

from collections.abc import Iterable, Mapping
from itertools import groupby

from rich.text import Text

from rfd_deploy.cli.console import print_table, say
from rfd_deploy.switch.status import FunctionStatus

_IN_COLUMNS = "received", "sent", "delivered"


def show_functions(functions: Iterable[FunctionStatus], *, with_node: bool) -> None:
    """One table for each direction of each service, from its encoder to its decoder."""

    def order(function: FunctionStatus) -> tuple[str, str, bool, str]:
        is_decoder = function.kind == "decoder"
        return function.service, function.direction, is_decoder, function.subflow or ""

    headings = ["node"] * with_node + ["function", ">label", ">in", ">out", "other"]
    for (service, direction), group in groupby(
        sorted(functions, key=order), lambda f: order(f)[:2]
    ):
        say()
        say(f"Packets of {service}, {direction}", "bold")
        print_table(headings, [_row(function, with_node) for function in group])


def describe_counters(counters: Mapping[str, int]) -> str:
    return ", ".join(f"{n:,} {name.replace('_', ' ')}" for name, n in counters.items() if n)


def _row(function: FunctionStatus, with_node: bool) -> list[str | Text]:
    counters = function.counters
    received = counters.get("received", sum(function.inputs.values()))
    others = {name: n for name, n in counters.items() if name not in _IN_COLUMNS}
    notes = (
        f"on {function.selected}" if function.selected else "",
        describe_counters({**others, **function.dropped}),
    )
    return [
        *[function.node] * with_node,
        f"{function.subflow or ''} {function.kind}".strip(),
        str(function.label or ""),
        f"{received:,}",
        f"{counters.get('sent', counters.get('delivered', 0)):,}",
        ", ".join(filter(None, notes)),
    ]
