"""The services that must break before they make, and why."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field

from rfd_deploy.change.model import Cause, Risk
from rfd_deploy.change.streams import Stream, Streams
from rfd_deploy.change.units import Place, Role, Units
from rfd_deploy.forwarding.model import Decoder, Encoder, Entry
from rfd_deploy.text import listing


@dataclass
class Restarts:
    rebuilt: set[str] = field(default_factory=set)
    """Their old units go in the very commit that brings the new ones."""
    stopped: set[str] = field(default_factory=set)
    """Of those, the ones whose senders must be silent first."""
    risks: list[Risk] = field(default_factory=list)

    def add(self, service: str, cause: Cause, message: str, *, stop: bool = False) -> None:
        self.rebuilt.add(service)
        if stop:
            self.stopped.add(service)
        self.risks.append(Risk(service, cause, message))


def find_restarts(old: Streams, new: Streams, changing: Collection[Place]) -> Restarts:
    restarts = Restarts()
    _moved_ends(restarts, old.units, new.units)
    _client_ports(restarts, old.units, new.units, changing)
    _reused_labels(restarts, old, new.units, changing)
    # The schema ties a decoder's inputs to their entries. Where hand edits have crossed them,
    # only the whole old set and the whole new one are known to be valid.
    for units in (old.units, new.units):
        restarts.rebuilt.update(_crossed_inputs(units))
    return restarts


def strays(sender: Place, stream: Stream, own: Units, other: Units) -> Iterator[Place]:
    """The entries of another state that would take this stream's packets for somebody else's."""
    for part, met in stream.lookups.items():
        encoder = own[sender].does
        assert encoder
        for place, ports in met.items():
            unit = other.get(place)
            if unit and unit != own.get(place) and isinstance(entry := unit.does, Entry):
                accepted = not entry.interfaces or not ports.isdisjoint(entry.interfaces)
                flow = entry.service, entry.direction, entry.part
                if accepted and flow != (sender.name, encoder.direction, part):
                    yield place


def _moved_ends(restarts: Restarts, old: Units, new: Units) -> None:
    """Two encoders number their packets apart, so no decoder may hear both."""

    def ends(units: Units) -> dict[str, tuple[set[str], set[str]]]:
        found: dict[str, tuple[set[str], set[str]]] = defaultdict(lambda: (set(), set()))
        for place in units:
            if place.role is not Role.ENTRY:
                found[place.name][place.role is Role.DECODER].add(place.node)
        return found

    before, after = ends(old), ends(new)
    for service in before.keys() & after.keys():
        if any(a - b and b - a for a, b in zip(before[service], after[service], strict=True)):
            was, now = (listing(sorted(set.union(*e[service]))) for e in (before, after))
            what = "its ends change roles" if was == now else f"its ends move from {was} to {now}"
            message = f"{what}, so it stops before it starts anew"
            restarts.add(service, Cause.END_MOVES, message, stop=True)


def _client_ports(restarts: Restarts, old: Units, new: Units, changing: Collection[Place]) -> None:
    holders = {
        (place.node, place.role, unit.does.interface): place.name
        for place, unit in old.items()
        if isinstance(unit.does, Encoder | Decoder)
    }
    for place in changing:
        coder = new[place].does if place in new else None
        if not isinstance(coder, Encoder | Decoder):
            continue
        port = f"client port '{coder.interface}' on {place.node}"
        holder = holders.get((place.node, place.role, coder.interface), place.name)
        was = old[place].does if place in old else None
        if holder != place.name:
            restarts.add(holder, Cause.CLIENT_PORT, f"it hands {port} to '{place.name}'")
            message = f"it takes {port} from '{holder}', and that client's traffic pauses"
            restarts.risks.append(Risk(place.name, Cause.CLIENT_PORT, message))
        elif isinstance(was, Encoder | Decoder) and was.interface != coder.interface:
            message = f"it moves from '{was.interface}' to {port}"
            restarts.risks.append(Risk(place.name, Cause.CLIENT_PORT, message))


def _reused_labels(
    restarts: Restarts, old: Streams, new: Units, changing: Collection[Place]
) -> None:
    def reused(place: Place) -> str:
        return f"label {place.name} on {place.node} gets a new use"

    for sender in old.senders:
        for place in strays(sender, old[sender], old.units, new):
            if sender.name not in restarts.stopped:
                message = f"{reused(place)}, so it stops first, or its packets would go astray"
                restarts.add(sender.name, Cause.LABEL_REUSED, message, stop=True)
    for place in changing:
        if place not in old.units or place not in new:
            continue
        was, now = old.units[place].does, new[place].does
        if not isinstance(was, Entry) or was.outputs or was.service in restarts.rebuilt:
            continue
        use = (now.service, now.part, now.outputs) if isinstance(now, Entry) else None
        if use != (was.service, was.part, ()):
            message = f"{reused(place)}, so its decoder cannot hear both routes"
            restarts.add(was.service, Cause.LABEL_REUSED, message)


def _crossed_inputs(units: Units) -> set[str]:
    """The services with a decoder that does not list just the entries that lead to it."""
    listed, leading = [], []
    for place, unit in units.items():
        match unit.does:
            case Decoder(service=service, inputs=inputs):
                listed += [(service, place.node, n) for labels in inputs.values() for n in labels]
            case Entry(service=service, label=label, outputs=()):
                leading.append((service, place.node, label))
    return {service for service, _, _ in set(listed) ^ set(leading)}
