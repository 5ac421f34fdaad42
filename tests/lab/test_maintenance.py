"""Packets agree with what maintenance plans, `what_if` and `status` say of the backbone."""

import random
from dataclasses import replace

import pytest

from rfd_deploy.deploy.apply import apply
from rfd_deploy.deploy.options import Options
from rfd_deploy.deploy.status.reading import network_status
from rfd_deploy.lab.drill.expectations import TrialResult
from rfd_deploy.lab.drill.runner import run_drill
from rfd_deploy.plan.impact import what_if
from tests.change.networks import degraded, example, with_links
from tests.lab.support import flowing, harmed, running_lab
from tests.support import planned

pytestmark = pytest.mark.xdist_group(__name__)  # its tests share a lab

BACKBONE = example("backbone")


@pytest.fixture(scope="module")
def normal():
    return planned(BACKBONE)


@pytest.fixture(scope="module")
def shared_lab(normal):
    with running_lab(normal, delays=True) as lab:
        yield lab


@pytest.fixture
def lab(shared_lab, normal, tmp_path):
    apply(normal, options(shared_lab, tmp_path))
    yield shared_lab
    shared_lab.restore()


def options(lab, folder):
    return Options(devices=lab.access, state_dir=folder, pause=0)


@pytest.mark.parametrize(("name", "subflows"), [("bremen-hannover", 2), ("dortmund", 3)])
def test_no_packet_is_lost_while_something_is_drained_cut_and_returned(
    lab, normal, tmp_path, name, subflows
):
    drained = with_links(BACKBONE, name, drained=True)
    drained["nodes"].get(name, {})["drained"] = True
    during = degraded(drained, normal)
    assert min(len(list(o.route.sent())) for o in during.routing.degraded.values()) == subflows
    with flowing(lab, normal.services, rate=50) as flow:
        apply(during, options(lab, tmp_path))
        lab.cut(name)
        flow.wait(0.2)
        lab.restore()
        apply(planned(BACKBONE, during), options(lab, tmp_path))
    assert not harmed(flow)


def test_the_drill_cuts_all_but_the_accepted_exposure_and_fails_on_more(lab, normal, tmp_path):
    during = degraded(with_links(BACKBONE, "muenchen-nuernberg", drained=True), normal)
    apply(during, options(lab, tmp_path))
    outcome = during.routing.degraded["gov-voice"]
    drill = run_drill(during, lab, services=["gov-voice"])
    assert drill.ok and drill.promises["gov-voice"].exposed_to == outcome.exposed_to
    cut = {trial.failure.name for trial in drill.trials if trial.failure}
    assert {arc.link for arc in outcome.route.arcs} - cut == {"muenchen-ulm", "stuttgart-ulm"}

    understated = replace(outcome, exposed_to=outcome.exposed_to[:1])
    routing = replace(during.routing, outcomes={"gov-voice": understated})
    drill = run_drill(replace(during, routing=routing), lab)
    assert [trial.failure for trial in drill.having(TrialResult.BROKEN)] == [outcome.exposed_to[1]]


def test_what_if_status_and_the_packets_agree_under_random_cuts(lab, normal, tmp_path):
    chance, seen = random.Random(1), set()
    for size in (1, 2, 3, 3, 4):
        names = chance.sample([*normal.inventory.links, "hannover", "mannheim"], size)
        for name in names:
            lab.cut(name)
        with flowing(lab, normal.services) as flow:
            pass
        observed = network_status(normal, options(lab, tmp_path)).services
        lab.restore()
        predicted = what_if(normal, names).services
        assert harmed(flow) == {name for name, each in predicted.items() if each.state == "down"}
        for name, each in predicted.items():
            assert (observed[name].state, observed[name].exposed_to) == (
                each.state,
                each.exposed_to,
            )
            seen.add(each.state)
    assert seen == {"protected", "exposed", "down"}
