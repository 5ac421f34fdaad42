"""Holds a change to its word, with libyang and the verifier, in every order of commits."""

import itertools
import random
from dataclasses import replace

from rfd_deploy.change.model import RiskCause
from rfd_deploy.configs.assembly import assemble
from rfd_deploy.configs.validate import Validator
from rfd_deploy.forwarding.model import Direction
from rfd_deploy.forwarding.trace import trace
from rfd_deploy.forwarding.verdict import Fault
from rfd_deploy.platforms.registry import platform_of
from rfd_deploy.routing.model import SubFlowId

_VALIDATOR = Validator()
_MOST_ORDERS = 32
_ASTRAY = {Fault.MISDELIVERY, Fault.LABEL_CLASH}


def is_valid(node, items):
    platform = platform_of(node)
    return not (items and _VALIDATOR.validate(platform, assemble(platform, items)))


def _configs(change, state):
    configs = {}
    for name, items in state.items():
        platform = platform_of(change.nodes[name])
        assert is_valid(change.nodes[name], items), name
        configs[name] = platform.read(assemble(platform, items))
        labels = [entry.label for entry in configs[name].entries]
        assert len(set(labels)) == len(labels)
    return configs


def _first_to_commit(devices):
    if 2 ** len(devices) <= _MOST_ORDERS:
        sizes = range(1, len(devices) + 1)
        return [some for size in sizes for some in itertools.combinations(devices, size)]
    chance = random.Random(1)
    drawn = [chance.sample(devices, chance.randrange(len(devices))) for _ in range(12)]
    return [devices, *([device] for device in devices), *drawn]


def _most_lost(verdict, service):
    """How many sub-flows fail to arrive, in the direction that loses more."""
    holes = [
        finding.message.partition(":")[0].split()
        for finding in verdict.findings
        if finding.service == service and finding.fault not in (Fault.UNUSED, Fault.DRAINED)
    ]
    lost = set(SubFlowId) - verdict.services[service].delivered
    return max(sum([part, way] in holes or [way] in holes for part in lost) for way in Direction)


def check(change, inventory):
    """`inventory` must list every link that either state uses."""
    inventory = replace(inventory, nodes={**change.nodes, **inventory.nodes})
    services = inventory.services.values()
    state, configs = dict(change.before), _configs(change, change.before)
    ends = [trace(inventory, services, c) for c in (configs, _configs(change, change.after))]
    known = {(f.fault, f.service) for end in ends for f in end.findings}
    sound = {
        name
        for name in inventory.services
        if all(len(end.services[name].delivered) == 3 for end in ends)
    }
    hit = {
        risk.service for risk in change.risks if risk.hit and risk.cause is not RiskCause.NO_ROOM
    }
    at_risk = {risk.service for risk in change.risks if risk.cause is not RiskCause.NO_ROOM}
    crowded = any(risk.cause is RiskCause.NO_ROOM for risk in change.risks)

    for stage in change.stages:
        assert stage.devices and all(state[node] != stage.devices[node] for node in stage.devices)
        staged = _configs(change, stage.devices)
        for first in _first_to_commit(list(stage.devices)):
            verdict = trace(inventory, services, configs | {node: staged[node] for node in first})
            for name in sound - hit:
                delivered = verdict.services[name].delivered
                if len(delivered) < 3:
                    assert name in at_risk, (stage, first, name)
                    assert _most_lost(verdict, name) == 1, (stage, first, name)
            for finding in verdict.findings:
                if (finding.fault, finding.service) in known:
                    continue
                if finding.fault is Fault.OVERBOOKED:
                    assert crowded, (stage, first, finding)
                elif finding.fault in _ASTRAY:
                    assert "the client on" in finding.message, (stage, first, finding)
                elif finding.service in sound - at_risk:
                    assert finding.fault is Fault.UNUSED, (stage, first, finding)
        state |= stage.devices
        configs |= staged
    assert state == change.after
