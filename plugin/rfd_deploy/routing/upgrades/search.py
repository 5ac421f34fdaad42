"""The search for the fewest steps of capacity with which a plain `plan` fits every service.

`plan` takes services in turn, so added capacity can draw an early service onto a link that a later
one needs. No formula predicts that, and so every list is judged by a trial.

There are two first lists: capacity for every service's cheapest route, and capacity added where
blocked services need it. Steps are taken from each while all services still fit. The shorter list
is then tried with steps moved between links.
"""

from collections import Counter

from rfd_deploy.errors import InputError, ProtectionError
from rfd_deploy.inventory.model import Inventory, Service
from rfd_deploy.progress import Progress
from rfd_deploy.routing.admission.services import TIME_LIMIT, route_services
from rfd_deploy.routing.joint.searches import AnyRoute
from rfd_deploy.routing.link_load import booked_rate
from rfd_deploy.routing.model import Routing
from rfd_deploy.routing.request import RouteRequest
from rfd_deploy.routing.search.cheapest import RouteSearch
from rfd_deploy.routing.topology import MAX_SLOTS, UNLIMITED, FreeCapacity, Topology, opposite
from rfd_deploy.routing.upgrades.model import Steps, Upgrade, UpgradeList, with_upgrades
from rfd_deploy.routing.upgrades.trial import Trials, UpgradeTrialResult
from rfd_deploy.text import listing

_MOST_ROUNDS = 20
_SWAP_WORK = 60_000
"""Trials times services, for moving steps between links."""
_DEAREST_ARC = 10**5


def search_upgrades(
    inventory: Inventory,
    step: int,
    previous: Routing | None = None,
    *,
    time_limit: float = TIME_LIMIT,
    progress: Progress | None = None,
) -> UpgradeList:
    """No single step can be left out of the list, though a shorter list may exist."""
    if step < 1:
        raise InputError("the step must be above 0", "give the rate of one upgrade, such as 100G")
    report = progress or (lambda stage, done, total: None)
    services, earlier = inventory.services, previous or Routing({}, ())

    def plan(steps: Steps, *, degrading: bool = False) -> Routing:
        return route_services(
            with_upgrades(inventory, steps, step),
            previous,
            may_degrade=services if degrading else (),
            compare=False,
            time_limit=time_limit,
            progress=progress,
        )[0]

    unlimited = dict.fromkeys(inventory.links, _steps_for(2 * UNLIMITED, step))
    unfixable = plan(unlimited).blocked
    running = unfixable.keys() & earlier.carried.keys()
    degraded = plan(unlimited, degrading=True).degraded if running else {}
    left_out = unfixable.keys() - degraded.keys()
    trials = Trials(inventory, earlier, left_out, degraded, step, time_limit)
    today = trials.run({})
    steps: Steps = {}
    if today.failed:
        shortener = _Shortener(trials, inventory, report)
        firsts = _for_cheapest_routes(trials, inventory), _as_needed(trials, today)
        steps = min((shortener.shorten(first) for first in firsts if first), key=shortener.price)
        steps = shortener.swap(steps)
        after = plan(steps, degrading=bool(degraded))
        if missed := (after.blocked.keys() - left_out) | (after.degraded.keys() - degraded.keys()):
            raise ProtectionError(
                f"the upgrades that were found still leave {listing(sorted(missed))} blocked",
                "a search ran out of time, so try a longer --time-limit",
            )

    upgrades = []
    for done, (link, number) in enumerate(steps.items()):
        report("Ranking the upgrades", done, len(steps))
        lets_in = trials.run({**steps, link: 0}).failed
        capacity = inventory.links[link].capacity + number * step
        upgrades.append(Upgrade(link, number, capacity, tuple(lets_in)))
    upgrades.sort(key=lambda upgrade: (-upgrade.bandwidth, upgrade.steps, upgrade.link))
    fitting = plan({}, degrading=bool(degraded)).protected if today.failed else services
    return UpgradeList(
        step,
        tuple(upgrades),
        tuple(s for name, s in services.items() if name not in fitting and name not in unfixable),
        tuple(unfixable.values()),
        tuple(services[name] for name in degraded),
    )


def _steps_for(half_bits: int, step: int) -> int:
    return max(0, -(-half_bits // (2 * step)))


def _for_cheapest_routes(trials: Trials, inventory: Inventory) -> Steps:
    """The steps that the routes of an unlimited network need."""
    rates, step = list(map(booked_rate, inventory.services.values())), trials.step
    # With so much added, no service can tell that another exists.
    ample = dict.fromkeys(inventory.links, _steps_for(MAX_SLOTS * sum(rates), step))
    spare = trials.spare(trials.run(ample))
    # A search can choose otherwise among equal routes once it sees a link that is nearly full.
    for margin in (0, MAX_SLOTS * max(rates)):
        steps = {k: _steps_for(2 * step * n - spare[k] + margin, step) for k, n in ample.items()}
        if trials.fits(steps):
            return steps
    return ample


def _as_needed(trials: Trials, result: UpgradeTrialResult) -> Steps | None:
    """Add the steps that the blocked services need, and plan again, until none is blocked."""
    steps: Counter[str] = Counter()
    for _ in range(_MOST_ROUNDS):
        for service in result.failed:
            topology, free = result.reservations.capacity_for(service)
            if service.name not in trials.staying:
                _book_with_few_steps(topology, free, service, trials)
            for arc in range(len(free)):
                if more := _steps_for(-free[arc], trials.step):
                    steps[topology.arcs[arc].link] += more
                    free[arc] += 2 * trials.step * more
                    free[opposite(arc)] += 2 * trials.step * more
        if not (result := trials.run(steps)).failed:
            return steps
    return None


def _book_with_few_steps(
    topology: Topology, free: FreeCapacity, service: Service, trials: Trials
) -> None:
    """Book the service even where it overfills links, on a route that needs few steps."""
    rate, longest = booked_rate(service), max(topology.metric)
    needed = []
    for arc, left in enumerate(free):
        least = min(left, free[opposite(arc)]) if service.bidirectional else left
        needed.append(sum(_steps_for(uses * rate - least, trials.step) for uses in (1, 2)))
    per_step = _DEAREST_ARC / max(1, *needed)
    metric = [
        1 + round(per_step * (steps + own / longest / len(topology.nodes)))
        for steps, own in zip(needed, topology.metric, strict=True)
    ]
    priced = Topology(topology.nodes, topology.links, metric)
    request = RouteRequest(priced, service, topology.ample_slots(service))
    limit = trials.time_limit
    route = AnyRoute(limit).quickly(request).route or RouteSearch(request, limit).any_route()
    if route:
        topology.book(free, service, route.arcs)


class _Shortener:
    """Every list that it is given, and that it returns, lets all the services in."""

    def __init__(self, trials: Trials, inventory: Inventory, report: Progress):
        self._trials, self._inventory, self._report = trials, inventory, report

    def price(self, steps: Steps) -> tuple[int, int]:
        """The fewest steps are best, and then those on links of low metric."""
        links = self._inventory.links
        return sum(steps.values()), sum(links[link].metric * n for link, n in steps.items())

    def shorten(self, first: Steps) -> Steps:
        """Take steps away, many at a time at first, until no single one can go."""
        steps = {link: number for link, number in first.items() if number}
        size = 1 << max(0, max(steps.values(), default=1).bit_length() - 2)
        while True:
            before, spare = dict(steps), self._trials.spare(self._trials.run(steps))
            pending = sorted(steps, key=lambda link: (-spare[link], link))
            for done, link in enumerate(pending):
                self._report("Leaving out steps", done, len(pending))
                fewer = {**steps, link: max(0, steps[link] - size)}
                if self._trials.fits(fewer):
                    steps = {name: number for name, number in fewer.items() if number}
                    if link in steps:
                        pending.append(link)  # after the others have had their turn
            if size > 1:
                size //= 2
            elif steps == before:
                return steps

    def swap(self, steps: Steps) -> Steps:
        """Add one step to a link, and keep it if two others can then go."""
        budget = _SWAP_WORK // len(self._inventory.services)
        untried: list[str] | None = None
        while sum(steps.values()) > 1:
            if untried is None:
                spare = self._trials.spare(self._trials.run(steps))
                untried = sorted(spare, key=lambda link: (spare[link], link), reverse=True)
            budget -= len(steps)
            if budget < 0 or not untried:
                break
            self._report("Moving steps", len(spare) - len(untried), len(spare))
            link = untried.pop()
            trial = {**steps, link: steps.get(link, 0) + 1}
            for other in steps:
                fewer = {**trial, other: trial[other] - 1}
                if other != link and self._trials.fits(fewer):
                    trial = fewer
            if self.price(trial) < self.price(steps):
                steps, untried = self.shorten(trial), None
                budget -= len(steps)
        return steps
