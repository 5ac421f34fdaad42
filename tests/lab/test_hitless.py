"""A service that moves while packets flow through it loses none of them."""

import pytest
import yaml
from ncclient.operations import RPCError

from rfd_deploy.deploy.apply import apply, rollback
from rfd_deploy.deploy.live import diff_live
from rfd_deploy.deploy.options import Options
from rfd_deploy.errors import RfdError
from tests.lab.networks import drained, fan
from tests.lab.support import assert_survives_its_drill, connect, flowing, harmed, push, running_lab
from tests.support import EXAMPLES, planned

pytestmark = pytest.mark.xdist_group(__name__)  # its tests share a lab


def test_the_backbone_loses_nothing_to_any_cut_to_draining_a_link_or_to_rolling_back(tmp_path):
    document = yaml.safe_load((EXAMPLES / "backbone.yaml").read_text(encoding="utf-8"))
    old = planned(document)
    new = planned(drained(document, "frankfurt", "leipzig"), old)
    moved = {n for n, o in old.routing.protected.items() if new.routing.protected[n] != o}
    assert 0 < len(moved) < len(old.services)
    with running_lab(old, delays=True, no_candidate=["hannover"]) as lab:
        options = Options(devices=lab.access, state_dir=tmp_path, pause=0)
        apply(old, options)
        assert_survives_its_drill(old, lab)

        def carried():
            return lab.status().links["frankfurt-leipzig"].carried

        with flowing(lab, old.services, rate=50) as flow:
            apply(new, options)
            while_drained = carried()
            flow.wait(0.2)
            assert carried() == while_drained > 0
            rollback(None, options)
        assert carried() > while_drained
    assert not harmed(flow)


@pytest.fixture(scope="module")
def plans():
    """All three sub-flows move, from slow paths to fast ones."""
    document = fan(*"abcdef", delays=[60, 60, 50, 50, 40, 40, 1, 1, 2, 2, 3, 3])
    old = planned(document)
    for middle in "abc":
        document = drained(document, "s", middle)
    return old, planned(document, old)


@pytest.fixture(scope="module")
def shared_lab(plans):
    with running_lab(plans[0], delays=True) as lab:
        yield lab


@pytest.fixture
def lab(shared_lab, plans):
    push(shared_lab, plans[0].configs)
    return shared_lab


def test_new_packets_may_overtake_old_ones(lab, plans, tmp_path):
    options = Options(devices=lab.access, state_dir=tmp_path, pause=0)
    with flowing(lab, plans[0].services, rate=200) as flow:
        apply(plans[1], options)
        rollback(None, options)
    assert not harmed(flow)


def test_a_change_that_fails_at_its_last_stage_is_undone_without_loss(lab, plans, tmp_path):
    with connect(lab, "a") as intruder, flowing(lab, plans[0].services, rate=200) as flow:
        killed = []

        def end_its_session(task, done, total):
            if task.startswith("Stage 3 of 3") and not killed:
                with pytest.raises(RPCError) as denied:
                    intruder.lock("candidate")
                holder = denied.value.xml.findtext(".//{*}session-id").strip()
                killed.append(intruder.kill_session(holder))

        options = Options(lab.access, state_dir=tmp_path, pause=0, progress=end_its_session)
        with pytest.raises(RfdError, match="every device is as it was"):
            apply(plans[1], options)
        assert killed
    assert not diff_live(plans[0], options).diff
    assert not harmed(flow)


def test_the_same_change_pushed_all_at_once_does_lose_packets(lab, plans):
    with flowing(lab, plans[0].services, rate=200) as flow:
        push(lab, plans[1].configs)
    assert harmed(flow) == {"x"}
