"""Walking every service through every stage, to find what a schedule puts at risk.

The devices of a stage commit in any order. A sub-flow that meets changes on just one device is
always as it was before the stage or as it is after it, so two walks cover every order. One that
meets changes on more is counted as lost.
"""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from decimal import Decimal

from rfd_deploy.change.bridge import joint_skew
from rfd_deploy.change.model import Cause, Risk
from rfd_deploy.change.room import Room, Switch
from rfd_deploy.change.schedule import Edits, forwarding
from rfd_deploy.change.streams import Lane, Stream, Streams
from rfd_deploy.change.units import Place, Role, Unit
from rfd_deploy.forwarding.model import MAX_WINDOW, Decoder, Encoder, Entry
from rfd_deploy.forwarding.windows import ASSUMED_SKEW_MS, packets_in_flight
from rfd_deploy.inventory.model import Inventory, Selector
from rfd_deploy.inventory.units import format_rate
from rfd_deploy.routing.model import Part
from rfd_deploy.text import listing


class Proof:
    def __init__(
        self,
        inventory: Inventory,
        old: Streams,
        new: Streams,
        stages: Sequence[Edits],
        unreachable: Collection[str],
    ):
        self.risks: list[Risk] = []
        self.settle_ms: list[int] = []
        """For each stage, how long the packets sent before it can take."""
        self._inventory, self._old, self._new = inventory, old, new
        self._unreachable = unreachable
        self._staying = {s for s in old.senders if s in new.units}
        self._touched: set[Place] = set()

        room = Room(inventory, old, cautious=False)
        senders = sorted({*old.senders, *new.senders})
        before = old
        for edits in stages:
            after = new if edits is stages[-1] else self._after(before, edits)
            rerouted = {
                place
                for place, unit in edits.items()
                if forwarding(before.units.get(place)) != forwarding(unit)
            }
            switches = {}
            for sender in senders:
                was = before[sender]
                ends = sender, Place(was.receiver or "", Role.DECODER, sender.name)
                if was.meets(rerouted) or not rerouted.isdisjoint(ends):
                    switches[sender] = was, after[sender]
                else:
                    after.setdefault(sender, was)
            self._check_room(room, switches, before)
            for sender in self._staying.intersection(switches):
                self._check_stage(sender, before, after, rerouted)
            left = [was for was, now in switches.values() if was.lookups != now.lookups]
            self.settle_ms.append(math.ceil(2 * max(map(_longest, left), default=0)))
            before = after
        for sender in self._touched:
            self.risks += self._check_ends(sender, old[sender], new[sender])
        self.risks += self._check_missing_encoders()

    def _after(self, before: Streams, edits: Edits) -> Streams:
        units = {place: unit for place, unit in {**before.units, **edits}.items() if unit}
        return Streams(self._inventory, units)

    def _check_room(self, room: Room, switches: Mapping[Place, Switch], before: Streams) -> None:
        tight = room.overbooked(switches)
        lasting = room.overbooked_for_long(switches) if tight else set()
        room.settle(switches)
        for sender in self._staying if tight else ():
            streams = switches.get(sender, (before[sender],))
            lanes = {lane for stream in streams for lane in stream.lanes if lane in tight}
            if not lanes:
                continue
            # A burst on one link is no worse than that link's failure, which the service survives.
            covered = (
                lanes.isdisjoint(lasting)
                and len({link for link, _ in lanes}) == 1
                and all(self._rides_out(stream, lanes) for stream in streams)
            )
            lane = min(lanes & lasting or lanes)
            link = self._inventory.links[lane[0]]
            message = (
                f"link '{link.name}' has no room for old and new routes together: up to "
                f"{format_rate(tight[lane])} on {format_rate(link.capacity)}"
            )
            effect = " for a moment; its protection covers what that link drops" if covered else ""
            self.risks.append(Risk(sender.name, Cause.NO_ROOM, message + effect, not covered))

    def _rides_out(self, stream: Stream, lanes: Collection[Lane]) -> bool:
        """Whether drops on these lanes of one link cost nothing. They switch no selector."""
        if len(stream.delivered) < len(Part):
            return False
        met = (place for places in stream.lookups.values() for place in places)
        selects = any(_selects(s.units.get(p)) for p in met for s in (self._old, self._new))
        return not selects or sum(len(stream.lanes.get(lane, ())) for lane in lanes) < 2

    def _check_stage(
        self, sender: Place, before: Streams, after: Streams, rerouted: Collection[Place]
    ) -> None:
        self._touched.add(sender)
        was, now = before[sender], after[sender]
        sure = set()
        for part in was.delivered & now.delivered:
            met = [*was.lookups[part], *now.lookups[part]]
            devices = {place.node for place in met if place in rerouted}
            for place in (sender, Place(was.receiver or "", Role.DECODER, sender.name)):
                if _share(before, place, part) != _share(after, place, part):
                    devices.add(place.node)
            if len(devices) < 2:
                sure.add(part)
        first, last = self._old[sender].delivered, self._new[sender].delivered
        hit = len(sure) < 2
        if min(len(first), len(last)) >= 2 and (hit or (first & last) - sure):
            effect = "" if hit else "; the other two carry the traffic meanwhile, unprotected"
            message = f"entries of {listing(sorted(first - sure))} are rewritten in place{effect}"
            self.risks.append(Risk(sender.name, Cause.IN_PLACE, message, hit))

    def _check_ends(self, sender: Place, was: Stream, now: Stream) -> Iterator[Risk]:
        """What is wrong with the old state or the new one, whatever the stages."""
        name = sender.name
        if lost := sorted(set(Part) - was.delivered):
            met = {place.node for part in lost for place in was.lookups.get(part, ())}
            hit = len(lost) > 1
            if dark := sorted(met.intersection(self._unreachable)):
                effect = "may be down" if hit else "may be unprotected"
                message = f"its old route crosses unreachable {listing(dark)}: it {effect} already"
                yield Risk(name, Cause.UNREACHABLE, message, hit)
            else:
                effect = "down" if hit else "unprotected"
                message = f"it is {effect} already: the old configs lose {listing(lost)}"
                yield Risk(name, Cause.BROKEN, message, hit)
        if lost := sorted(set(Part) - now.delivered):
            effect = "down" if len(lost) > 1 else "unprotected"
            message = f"it is {effect} afterwards: the new configs lose {listing(lost)}"
            yield Risk(name, Cause.BROKEN, message, len(lost) > 1)

        fresh = [part for part, met in now.lookups.items() if any(map(self._new_selector, met))]
        if fresh:
            message = (
                f"a selecting merger on {listing(sorted(fresh))} starts afresh, "
                "and can drop packets until it has chosen an input"
            )
            hit = len(now.delivered.difference(fresh)) < 2
            effect = "" if hit else "; the other two sub-flows cover that, unprotected"
            yield Risk(name, Cause.SELECTOR, message + effect, hit)

        service, skew = self._inventory.services.get(name), joint_skew(was, now)
        moves = was.lookups != now.lookups
        if moves and service and skew and packets_in_flight(service.bandwidth, skew) > MAX_WINDOW:
            message = "its old and new routes differ in delay by more than a decoder can absorb"
            yield Risk(name, Cause.WINDOW, message)

    def _new_selector(self, place: Place) -> bool:
        unit = self._new.units.get(place)
        return _selects(unit) and unit != self._old.units.get(place)

    def _check_missing_encoders(self) -> Iterator[Risk]:
        for decoder, sender in self._new.sender_to.items():
            if decoder in self._old.units and not self._old[sender].lookups:
                message = f"it is down already: {sender.node} has no encoder for it"
                yield Risk(sender.name, Cause.BROKEN, message)


def _selects(unit: Unit | None) -> bool:
    does = unit.does if unit else None
    return isinstance(does, Entry) and isinstance(does.merger, Selector)


def _share(streams: Streams, place: Place, part: Part) -> object:
    """What a coder does for one sub-flow."""
    match does := streams.units[place].does if place in streams.units else None:
        case Encoder():
            return set(does.outputs.get(part, ()))
        case Decoder():
            return set(does.inputs.get(part, ()))
    return None


def _longest(stream: Stream) -> Decimal:
    if not stream.lanes:
        return Decimal(0)
    return stream.delays[1] if stream.delays else ASSUMED_SKEW_MS
