"""A plugin's encoders and decoders move as those of rfd-forwarding do."""

import pytest

from rfd_deploy.change.build import change_against
from rfd_deploy.deploy.apply import apply, rollback
from rfd_deploy.deploy.live import verify_live
from rfd_deploy.deploy.options import Options
from rfd_deploy.errors import InputError
from tests.change.networks import fan, replanned, service, with_links
from tests.change.oracle import check
from tests.lab.support import flowing, harmed, running_lab
from tests.platforms.support import installed

PLUGIN = "tests.platforms.coding_plugin"


@pytest.fixture(autouse=True)
def _plugin(tmp_path):
    classes = {"xor": "Xor", "two-lists": "TwoLists", "one-label": "OneLabel"}
    with installed(tmp_path, "xor", {name: f"{PLUGIN}:{kind}" for name, kind in classes.items()}):
        yield


def all_subflows_move(platform):
    """If the change were not staged, no two sub-flows would be left to decode from."""
    old = fan(service("x"), service("circuit 77"), width=6)
    old["nodes"] |= {"s": {"platform": platform}, "t": {"platform": platform}}
    return replanned(old, with_links(old, "s-m1", "s-m2", "s-m3", drained=True))


@pytest.mark.parametrize("platform", ["xor", "two-lists"])
def test_every_order_of_commits_delivers_all_three_subflows(platform):
    old, new = all_subflows_move(platform)
    for change in (change_against(new, old), change_against(old, new)):
        assert [stage.kind for stage in change.stages] == ["make", "switch", "break"]
        assert change.hitless and not change.risks
        check(change, old.inventory)


@pytest.mark.slow
def test_no_packet_is_lost_on_the_way_out_or_back():
    old, new = all_subflows_move("xor")
    with running_lab(old) as lab:
        options = Options(devices=lab.access, pause=0.1)
        apply(old, options)
        with flowing(lab, old.services) as flow:
            apply(new, options)
            assert verify_live(new, options).ok
            rollback(None, options)
        assert not harmed(flow) and verify_live(old, options).ok


def test_a_decoder_that_cannot_take_both_routes_is_refused():
    old, new = all_subflows_move("one-label")
    with pytest.raises(InputError, match="platform 'one-label' does not keep both"):
        change_against(new, old)
