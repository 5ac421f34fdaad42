"""The rows of the report's tables, worded once for both formats."""

from dataclasses import asdict, dataclass
from decimal import Decimal
from fractions import Fraction

from rfd_deploy.change.diff import ServiceAction
from rfd_deploy.change.model import Change
from rfd_deploy.forwarding.verdict import ServiceTrace
from rfd_deploy.inventory.model import Link
from rfd_deploy.inventory.units import format_rate
from rfd_deploy.report.sides import Side
from rfd_deploy.routing.model import Blocked, Protected
from rfd_deploy.text import percentage

NOTHING = "–"
BLOCKED, UNCHANGED = "blocked", "unchanged"
_NOT_HITLESS = "not hitless"
_BY_URGENCY = [
    ServiceAction.REMOVED,
    BLOCKED,
    ServiceAction.MOVED,
    ServiceAction.CHANGED,
    ServiceAction.ADDED,
    UNCHANGED,
]


@dataclass(frozen=True, slots=True)
class ServiceRow:
    name: str
    fate: str
    warnings: tuple[str, ...]
    """Any of 'not hitless', 'weakened' and 'degraded'."""
    description: str
    ends: str
    bandwidth: str
    scheme: str = NOTHING
    cost: str = NOTHING
    one_plus_one: str = NOTHING
    diversity: str = NOTHING
    delay: str = NOTHING
    old_delay: str | None = None
    """Given only where it differs."""
    worst_delay: str = NOTHING
    survived: str = NOTHING

    @property
    def hit(self) -> bool:
        return _NOT_HITLESS in self.warnings


@dataclass(frozen=True, slots=True)
class LinkRow:
    """A link's fuller direction, in bits a second."""

    link: Link
    state: str
    """'', 'added', 'drained' or 'removed'."""
    before: Fraction
    after: Fraction

    @property
    def ends(self) -> str:
        return f"{self.link.a} {'→' if self.link.directed else '↔'} {self.link.b}"

    @property
    def rates(self) -> tuple[str, str, str]:
        """Capacity, load before and load after."""
        rates = self.link.capacity, self.before, self.after
        capacity, before, after = (format_rate(rate) if rate else NOTHING for rate in rates)
        return capacity, before, after

    @property
    def full(self) -> str:
        """Afterwards."""
        return percentage(self.shares[1])

    @property
    def shares(self) -> tuple[float, float]:
        """How full it is, before and after."""
        capacity = self.link.capacity
        return (float(self.before / capacity), float(self.after / capacity)) if capacity else (0, 0)


def service_rows(change: Change, old: Side, new: Side) -> list[ServiceRow]:
    """Those that need a reviewer's eye first."""
    routing = change.plan.routing
    warned = {
        _NOT_HITLESS: change.at_risk(hit=True),
        "weakened": set(change.weakened_services),
        "degraded": set(routing.degraded),
    }
    rows = []
    for name in dict.fromkeys([*routing.outcomes, *change.diff.services]):
        fate = change.diff.services.get(name) or (UNCHANGED if name in new.services else BLOCKED)
        was, now = old.services.get(name), new.inventory.services.get(name)
        service = was or now if fate is ServiceAction.REMOVED else now or was
        ends, rate = NOTHING, NOTHING
        if service:
            ends = f"{service.source} {'↔' if service.bidirectional else '→'} {service.target}"
            rate = format_rate(service.bandwidth) if service.bandwidth else NOTHING
        figures = _figures(change, name, old, new) if name in new.services else {}
        warnings = tuple(warning for warning, names in warned.items() if name in names)
        description = (service.description if service else None) or ""
        rows.append(ServiceRow(name, fate, warnings, description, ends, rate, **figures))
    return sorted(rows, key=lambda row: (not row.warnings, _BY_URGENCY.index(row.fate)))


def _figures(change: Change, name: str, old: Side, new: Side) -> dict[str, str]:
    outcome, trace = change.plan.routing.outcomes[name], new.verdict.services[name]
    protected = outcome if isinstance(outcome, Protected) else None
    assert not isinstance(outcome, Blocked)
    figures = {
        "scheme": str(protected.scheme) if protected else NOTHING,
        "cost": f"{outcome.cost:,}{'*' if protected and not protected.optimal else ''}",
        "delay": _delay(trace),
        "worst_delay": _milliseconds(trace.delay.worst_ms if trace.delay else None),
        "survived": f"{trace.survived:,} of {len(trace.promised) + len(trace.exposed_to):,}",
    }
    if protected and protected.alternatives:
        for scheme, cost in asdict(protected.alternatives).items():
            figures[scheme] = "no fit" if cost is None else f"{cost:,}"
    if (was := _delay(old.verdict.services.get(name))) not in (NOTHING, figures["delay"]):
        figures["old_delay"] = was
    return figures


def _delay(trace: ServiceTrace | None) -> str:
    return _milliseconds(trace.delay.normal_ms if trace and trace.delay else None)


def _milliseconds(delay: Decimal | None) -> str:
    return NOTHING if delay is None else f"{delay:,.2f}"


def link_identity(link: Link) -> tuple[str, frozenset[str]]:
    """What makes a link of the old inventory the same as one of the new."""
    return link.name, frozenset((link.a, link.b))


def link_rows(old: Side, new: Side) -> list[LinkRow]:
    """Every link of either side: those whose load changes first, then the fullest."""

    def load(side: Side, link: Link) -> Fraction:
        own = side.inventory.links.get(link.name)
        if own is None or link_identity(own) != link_identity(link):
            return Fraction(0)
        return max(
            side.verdict.loads.get((link.name, end), Fraction(0)) for end in (link.a, link.b)
        )

    states = {link_identity(link): (link, "removed") for link in old.inventory.links.values()}
    for link in new.inventory.links.values():
        known = link_identity(link) in states
        states[link_identity(link)] = link, "drained" if link.drained else "" if known else "added"
    rows = [
        LinkRow(link, state, load(old, link), load(new, link)) for link, state in states.values()
    ]
    return sorted(rows, key=lambda r: (r.before == r.after, -max(r.shares), r.link.name))
