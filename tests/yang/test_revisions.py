"""Devices that still have the first revision of the module, on netconfd."""

from contextlib import contextmanager
from dataclasses import replace

import pytest

from rfd_deploy.deploy.apply import apply
from rfd_deploy.deploy.options import Options
from rfd_deploy.deploy.outcome import Status
from rfd_deploy.errors import RfdError
from rfd_deploy.inventory.loader import parse_inventory
from rfd_deploy.netconf.settings import Settings
from rfd_deploy.plan.directory import read_plan
from rfd_deploy.plan.planner import make_plan, make_routing
from rfd_deploy.platforms.rfd import Rfd
from tests.change.networks import fan, replanned, with_links
from tests.lab.support import push, running_lab
from tests.support import ROOT

pytestmark = pytest.mark.slow
RELEASED_PLAN = ROOT / "tests/plan/format-1"


@contextmanager
def released_lab(plan):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Rfd, "yang_dir", ROOT / "tests/compatibility/samples/yang-2026-12-21")
        with running_lab(plan) as lab:
            patch.undo()
            yield lab, Options(devices=lab.access, pause=0)


def replan(inventory, previous, **allowed):
    routing, _ = make_routing(inventory, previous, **allowed)
    return make_plan(inventory, previous, routing=routing)[0]


def test_an_unchanged_inventory_gives_released_devices_no_change():
    released = read_plan(RELEASED_PLAN)
    plan = replan(released.inventory, released, allow_blocked=True)
    with released_lab(plan) as (lab, options):
        push(lab, released.configs)
        assert apply(plan, options).status is Status.UNCHANGED


def test_two_subflows_are_refused_before_any_edit_and_three_still_move():
    network = fan(capacity="5G")
    old, moved = replanned(network, with_links(network, "s-m1", drained=True))
    drained = parse_inventory(with_links(network, "s-m1", "s-m2", drained=True))
    degraded = replan(drained, moved, allow_degraded=True)
    with released_lab(old) as (_, options):
        assert apply(old, options).status is apply(moved, options).status is Status.APPLIED
        sent = []
        options = replace(
            options, settings=Settings(observer=lambda rpc: sent.append(rpc.operation))
        )
        with pytest.raises(RfdError) as refusal:
            apply(degraded, options)
    assert set(refusal.value.failures) == {"s", "t"}
    assert "get-config" in sent and "edit-config" not in sent
    for error in map(str, refusal.value.failures.values()):
        assert "has revision 2026-12-21 of rfd-forwarding" in error
        assert "only two sub-flows, needs 2026-12-23 or later" in error
