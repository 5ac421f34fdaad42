"""The services that must break before they make, and why."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field

from rfd_deploy.change.model import Cause, Risk
from rfd_deploy.change.streams import Stream, Streams
from rfd_deploy.change.units import Place, Role, Units
from rfd_deploy.forwarding.labels import FlowKey
from rfd_deploy.forwarding.model import Decoder, Encoder, Entry
from rfd_deploy.routing.model import Part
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

    def stop_for(self, service: str, label: Place) -> None:
        if service not in self.stopped:
            message = f"{_reused(label)}, so it stops first, or its packets would go astray"
            self.add(service, Cause.LABEL_REUSED, message, stop=True)


def find_restarts(old: Streams, new: Streams, changing: Collection[Place]) -> Restarts:
    restarts = Restarts()
    _moved_ends(restarts, old.units, new.units)
    _client_ports(restarts, old.units, new.units, changing)
    _reused_labels(restarts, old, new.units, changing)
    # The schema ties a decoder's inputs to their entries. Where hand edits have crossed them,
    # only the whole old set and the whole new one are known to be valid.
    for units in (old.units, new.units):
        restarts.rebuilt.update(_crossed_inputs(units))
    exposed = [(s, place) for s in new.senders for place in strays(s, new[s], new.units, old.units)]
    for _, place in exposed:
        if place not in new.units:  # a broken state is restored, which sends to nobody's label
            restarts.stop_for(old.units[place].service, place)
    for sender, place in exposed:
        # While a service is rebuilt, its old packets can get onto any part of its new route.
        if sender.name in restarts.rebuilt and sender in old.units:
            restarts.stop_for(sender.name, place)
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
                if accepted and _flow(entry) != (sender.name, encoder.direction, part):
                    yield place


def _reused(label: Place) -> str:
    return f"label {label.name} on {label.node} gets a new use"


def _flow(entry: Entry) -> FlowKey:
    return FlowKey(entry.service, entry.direction, entry.part)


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
    for sender in old.senders:
        for place in strays(sender, old[sender], old.units, new):
            restarts.stop_for(sender.name, place)

    broken: dict[str, list[Stream]] = defaultdict(list)
    for sender in old.senders:
        if len(old[sender].delivered) < len(Part):
            broken[sender.name].append(old[sender])
    for place in changing:
        was, now = (units[place].does if place in units else None for units in (old.units, new))
        if not isinstance(was, Entry) or place not in new:
            continue
        if isinstance(now, Entry) and _flow(now) != _flow(was):
            # Beyond a break or an unreachable node, the walk cannot see where packets get to,
            # or will get to once part of the repair is made.
            for service in {was.service, now.service} & broken.keys():
                if not any(stream.meets({place}) for stream in broken[service]):
                    restarts.stop_for(service, place)
        keeps_input = isinstance(now, Entry) and _flow(now) == _flow(was) and not now.outputs
        if not was.outputs and not keeps_input and was.service not in restarts.rebuilt:
            message = f"{_reused(place)}, so its decoder cannot hear both routes"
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
