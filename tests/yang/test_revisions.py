"""Devices that still have the first revision of the module, on netconfd."""

from dataclasses import replace

import pytest

from rfd_deploy.deploy.apply import apply
from rfd_deploy.deploy.live import diff_live
from rfd_deploy.deploy.options import Options
from rfd_deploy.deploy.outcome import Status
from rfd_deploy.plan.directory import read_plan
from rfd_deploy.plan.planner import make_plan, make_routing
from rfd_deploy.platforms.rfd import Rfd
from tests.lab.support import push, running_lab
from tests.plan.networks import Configs
from tests.support import ROOT

pytestmark = pytest.mark.slow
RELEASED_PLAN = ROOT / "tests/plan/format-1"


def without_e3(plan):
    configs = Configs(plan)
    for node in configs.trees:
        for element in configs.find(node, ".//r:*[r:sub-flow='E3']"):
            element.getparent().remove(element)
    return replace(plan, configs=configs.texts())


def test_the_first_revision_needs_no_change_until_a_service_has_two_subflows(monkeypatch):
    monkeypatch.setattr(Rfd, "yang_dir", ROOT / "tests/compatibility/samples/yang-2026-12-21")
    released = read_plan(RELEASED_PLAN)
    routing, _ = make_routing(released.inventory, released, allow_blocked=True)
    plan, warnings = make_plan(released.inventory, released, routing=routing)[0], []
    with running_lab(plan) as lab:
        monkeypatch.undo()
        options = Options(devices=lab.access, pause=0, warn=warnings.append)
        push(lab, released.configs)
        assert apply(plan, options).status is Status.UNCHANGED
        lab.reset()
        assert apply(plan, options).status is Status.APPLIED
        assert not warnings

        diff_live(without_e3(plan), options)
        assert len(warnings) == 2
        for warning in warnings:
            assert "has revision 2026-12-21 of rfd-forwarding" in warning
            assert "only two sub-flows, needs 2026-12-23 or later" in warning
