"""Describing a forwarding rule in one line of a diff."""

from rfd_deploy.change.rules import Rule
from rfd_deploy.configs.items import ItemKey
from rfd_deploy.forwarding.model import Decoder, Encoder, Entry, Hop
from rfd_deploy.inventory.model import Selector
from rfd_deploy.text import printable

KEY = "E1 carries A, E2 carries B, and E3 carries A xor B. Outgoing labels are in square brackets."


def one_line(text: str) -> str:
    """A device can hold any text, and none of it may pass for a line of the diff."""
    return printable(text).replace("\n", "\\n")


def describe(rule: Rule, key: ItemKey) -> tuple[str, str]:
    """The title of one of a rule's items, and what it does. Of several, the first tells that."""
    match rule.does:
        case Encoder(direction=direction, interface=client, outputs=outputs):
            sent = ", ".join(f"{part} {_hops(hops)}" for part, hops in sorted(outputs.items()))
            return "encoder", f"{direction}: {client} -> {sent}"
        case Decoder(direction=direction, interface=client, inputs=inputs):
            taken = (" + ".join(map(str, sorted(inputs[part]))) for part in sorted(inputs))
            return "decoder", f"{direction}: labels {', '.join(taken)} -> {client}"
        case Entry() as entry if len(rule.items) == 1:
            return f"{_function(entry)} {entry.label}", _path(entry)
        case Entry() as entry if key == min(rule.items):
            return f"{key.kind} {key.name}", f"{_function(entry)}, {_path(entry)}"
    return f"{key.kind} {key.name}", "" if rule.does else "(not understood)"


def _function(entry: Entry) -> str:
    merger = "selecting merger" if isinstance(entry.merger, Selector) else "merger"
    if len(entry.outputs) > 1:
        return f"{merger} and splitter" if entry.merger else "splitter"
    if entry.merger:
        return merger
    return "cross-connect" if entry.outputs else "decoder input"


def _path(entry: Entry) -> str:
    inputs = " + ".join(entry.interfaces) or "any interface"
    return f"{entry.part} {entry.direction}: {inputs} -> {_hops(entry.outputs) or 'decoder'}"


def _hops(hops: tuple[Hop, ...]) -> str:
    return " + ".join(sorted(f"{hop.interface or hop.address} [{hop.label}]" for hop in hops))
