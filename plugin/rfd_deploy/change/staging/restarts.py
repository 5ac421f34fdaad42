"""Finding the services that cannot be moved make-before-break, and the reason for each."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field

from rfd_deploy.change.model import Risk, RiskCause
from rfd_deploy.change.rules import RuleId, RuleKind, Rules
from rfd_deploy.change.staging.paths import TrafficPath, TrafficPaths
from rfd_deploy.forwarding.labels import FlowKey
from rfd_deploy.forwarding.model import Decoder, Encoder, Entry
from rfd_deploy.routing.model import NEEDED_SUBFLOWS
from rfd_deploy.text import listing


@dataclass
class Restarts:
    rebuilt: set[str] = field(default_factory=set)
    """Their old rules go in the very commit that brings the new ones."""
    stopped: set[str] = field(default_factory=set)
    """Of those, the ones whose senders must be silent first."""
    risks: list[Risk] = field(default_factory=list)

    def add(self, service: str, cause: RiskCause, message: str, *, stop: bool = False) -> None:
        self.rebuilt.add(service)
        if stop:
            self.stopped.add(service)
        self.risks.append(Risk(service, cause, message))

    def stop_for(self, service: str, label: RuleId) -> None:
        if service not in self.stopped:
            message = f"{_reused(label)}, so it stops first, or its packets would go astray"
            self.add(service, RiskCause.LABEL_REUSED, message, stop=True)


def find_restarts(old: TrafficPaths, new: TrafficPaths, changing: Collection[RuleId]) -> Restarts:
    restarts = Restarts()
    _moved_ends(restarts, old.rules, new.rules)
    _client_ports(restarts, old.rules, new.rules, changing)
    _reused_labels(restarts, old, new.rules, changing)
    # The schema ties a decoder's inputs to their entries. Where hand edits have crossed them,
    # only the whole old set and the whole new one are known to be valid.
    for rules in (old.rules, new.rules):
        restarts.rebuilt.update(_crossed_inputs(rules))
    exposed = [
        (s, rule_id)
        for s in new.senders
        for rule_id in label_conflicts(s, new[s], new.rules, old.rules)
    ]
    for _, rule_id in exposed:
        if rule_id not in new.rules:  # a broken state is restored, which sends to nobody's label
            restarts.stop_for(old.rules[rule_id].service, rule_id)
    for sender, rule_id in exposed:
        # While a service is rebuilt, its old packets can get onto any part of its new route.
        if sender.name in restarts.rebuilt and sender in old.rules:
            restarts.stop_for(sender.name, rule_id)
    return restarts


def label_conflicts(
    sender: RuleId, path: TrafficPath, own: Rules, other: Rules
) -> Iterator[RuleId]:
    """The entries of another state that would take this path's packets for somebody else's."""
    for part, met in path.lookups.items():
        encoder = own[sender].does
        assert encoder
        for rule_id, ports in met.items():
            rule = other.get(rule_id)
            if rule and rule != own.get(rule_id) and isinstance(entry := rule.does, Entry):
                accepted = not entry.interfaces or not ports.isdisjoint(entry.interfaces)
                if accepted and _flow(entry) != (sender.name, encoder.direction, part):
                    yield rule_id


def _reused(label: RuleId) -> str:
    return f"label {label.name} on {label.node} gets a new use"


def _flow(entry: Entry) -> FlowKey:
    return FlowKey(entry.service, entry.direction, entry.part)


def _moved_ends(restarts: Restarts, old: Rules, new: Rules) -> None:
    """Two encoders number their packets apart, so no decoder may hear both."""

    def ends(rules: Rules) -> dict[str, tuple[set[str], set[str]]]:
        found: dict[str, tuple[set[str], set[str]]] = defaultdict(lambda: (set(), set()))
        for rule_id in rules:
            if rule_id.role is not RuleKind.ENTRY:
                found[rule_id.name][rule_id.role is RuleKind.DECODER].add(rule_id.node)
        return found

    before, after = ends(old), ends(new)
    for service in before.keys() & after.keys():
        if any(a - b and b - a for a, b in zip(before[service], after[service], strict=True)):
            was, now = (listing(sorted(set.union(*e[service]))) for e in (before, after))
            what = "its ends change roles" if was == now else f"its ends move from {was} to {now}"
            message = f"{what}, so it stops before it starts anew"
            restarts.add(service, RiskCause.END_MOVES, message, stop=True)


def _client_ports(restarts: Restarts, old: Rules, new: Rules, changing: Collection[RuleId]) -> None:
    holders = {
        (rule_id.node, rule_id.role, rule.does.interface): rule_id.name
        for rule_id, rule in old.items()
        if isinstance(rule.does, Encoder | Decoder)
    }
    for rule_id in changing:
        coder = new[rule_id].does if rule_id in new else None
        if not isinstance(coder, Encoder | Decoder):
            continue
        port = f"client port '{coder.interface}' on {rule_id.node}"
        holder = holders.get((rule_id.node, rule_id.role, coder.interface), rule_id.name)
        was = old[rule_id].does if rule_id in old else None
        if holder != rule_id.name:
            restarts.add(holder, RiskCause.CLIENT_PORT, f"it hands {port} to '{rule_id.name}'")
            message = f"it takes {port} from '{holder}', and that client's traffic pauses"
            restarts.risks.append(Risk(rule_id.name, RiskCause.CLIENT_PORT, message))
        elif isinstance(was, Encoder | Decoder) and was.interface != coder.interface:
            message = f"it moves from '{was.interface}' to {port}"
            restarts.risks.append(Risk(rule_id.name, RiskCause.CLIENT_PORT, message))


def _reused_labels(
    restarts: Restarts, old: TrafficPaths, new: Rules, changing: Collection[RuleId]
) -> None:
    for sender in old.senders:
        for rule_id in label_conflicts(sender, old[sender], old.rules, new):
            restarts.stop_for(sender.name, rule_id)

    broken: dict[str, list[TrafficPath]] = defaultdict(list)
    for sender in old.senders:
        if len(old[sender].delivered) < max(len(old[sender].lookups), NEEDED_SUBFLOWS):
            broken[sender.name].append(old[sender])
    for rule_id in changing:
        was, now = (rules[rule_id].does if rule_id in rules else None for rules in (old.rules, new))
        if not isinstance(was, Entry) or rule_id not in new:
            continue
        if isinstance(now, Entry) and _flow(now) != _flow(was):
            # Beyond a break or an unreachable node, the walk cannot see where packets get to,
            # or will get to once part of the repair is made.
            for service in {was.service, now.service} & broken.keys():
                if not any(path.meets({rule_id}) for path in broken[service]):
                    restarts.stop_for(service, rule_id)
        keeps_input = isinstance(now, Entry) and _flow(now) == _flow(was) and not now.outputs
        if not was.outputs and not keeps_input and was.service not in restarts.rebuilt:
            message = f"{_reused(rule_id)}, so its decoder cannot hear both routes"
            restarts.add(was.service, RiskCause.LABEL_REUSED, message)


def _crossed_inputs(rules: Rules) -> set[str]:
    """The services with a decoder that does not list just the entries that lead to it."""
    listed, leading = [], []
    for rule_id, rule in rules.items():
        match rule.does:
            case Decoder(service=service, inputs=inputs):
                listed += [(service, rule_id.node, n) for labels in inputs.values() for n in labels]
            case Entry(service=service, label=label, outputs=()):
                leading.append((service, rule_id.node, label))
    return {service for service, _, _ in set(listed) ^ set(leading)}
