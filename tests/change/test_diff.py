import io
import json
import re

import pytest
from rich.console import Console

from rfd_deploy.change.build import change_against, make_change
from rfd_deploy.change.diff import ServiceAction
from rfd_deploy.change.state import plan_state
from rfd_deploy.cli.views.devices.change import show_change
from rfd_deploy.configs.parsed import config_items
from tests.change.networks import edited, example, fan, replanned, service, with_blocked, with_links
from tests.support import planned


def shown(change, terminal=False):
    console = Console(file=io.StringIO(), force_terminal=terminal, color_system="standard")
    show_change(change, to=console)
    return console.file.getvalue()


@pytest.fixture(scope="module")
def plans():
    old = fan(service("gone"), service("moves"), service("ported", priority=1))
    new = fan(service("new"), service("moves"), service("ported", source_port="p", priority=1))
    return replanned(old, with_links(new, "s-m1", capacity="5G"))


def test_the_diff_counts_items_and_classifies_services(plans):
    diff = change_against(plans[1], plans[0]).diff
    assert diff.services == {
        "gone": ServiceAction.REMOVED,
        "moves": ServiceAction.MOVED,
        "new": ServiceAction.ADDED,
        "ported": ServiceAction.CHANGED,
    }
    before, after = ({(n, k) for n, s in plan_state(p).items() for k in s} for p in plans)
    assert (diff.added, diff.removed) == (len(after - before), len(before - after))
    document = json.loads(json.dumps(diff.as_dict()))
    assert sum(map(len, document["devices"].values())) == sum(document["counts"].values())


def test_the_view_is_loud_about_a_removal_and_ends_in_count_and_digest(plans):
    change = change_against(plans[1], plans[0])
    text = shown(change)
    assert "SERVICE REMOVED: 'gone'" in text and "Stage 2 of 3: switch the senders" in text
    assert text.endswith(f"{change.diff.summary()}\nDigest: {change.digest}\n")
    coloured = shown(change, terminal=True)
    assert "\x1b[32m    + cross-connect" in coloured
    assert re.sub("\x1b.*?m", "", coloured).split() == text.split()


def test_the_view_says_hitless_only_where_that_is_the_whole_truth():
    plan, both = planned(fan()), planned(fan(service("x"), service("y")))
    assert "Hitless" not in shown(make_change(plan, {}))
    assert "Hitless" not in shown(change_against(planned({**fan(), "services": []}), plan))
    assert "Hitless: no service loses" in shown(change_against(both, plan))
    assert "Hitless only for the services that stay" in shown(change_against(plan, both))
    repair = make_change(plan, {**plan_state(plan), "m2": {}})
    assert "Hitless only if no link fails" in shown(repair)


def test_the_view_names_what_is_blocked():
    plan = with_blocked(fan(service("x"), service("y", bandwidth="9T")))
    assert shown(change_against(plan, plan)).startswith("1 service blocked, and left out: y\n")


def test_the_view_uses_the_words_of_the_field():
    text = shown(make_change(planned(example("paper-figure-1")), {}))
    counts = [text.count(f"+ {word} ") for word in ("splitter", "merger", "encoder")]
    assert counts == [2, 2, 1]


def test_a_hand_edit_shows_as_one_leaf(plans):
    plan = plans[1]
    drifted = edited(plan, plan_state(plan), "m2", "<out-interface>m2-t", "<out-interface>a\nb")
    change = make_change(plan, drifted)
    ((item,),) = change.diff.devices.values()
    assert item.leaves == [("cross-connect/out-interface", "a\nb", "m2-t")]
    assert "out-interface: a\\nb -> m2-t" in shown(change)


def test_text_that_means_the_same_is_no_change_and_has_the_same_digest(plans):
    old, new = plans
    read = {}
    for name, text in old.configs.items():
        text = re.sub(r"\s*<reset-after>1000</reset-after>", "", text)
        read[name] = config_items(old.nodes[name], text.replace("<label>", "<label>+0"))
    read = {name: dict(reversed(items.items())) for name, items in reversed(read.items()) if items}
    assert shown(make_change(old, read)).startswith("No changes.\n")
    live, offline = make_change(new, read), change_against(new, old)
    assert live.as_dict() == offline.as_dict()


def test_the_digest_tells_changes_apart(plans):
    old, new = plans
    drifted = edited(old, plan_state(old), "s", "<window>", "<window>1")
    changes = [change_against(new, old), change_against(old, new), make_change(new, drifted)]
    assert len({change.digest for change in changes}) == 3


def test_a_node_that_only_the_older_plan_knows_is_cleared():
    new = fan()
    new["links"] = new["links"][2:]
    del new["nodes"]["m1"]
    change = change_against(planned(new), planned(fan()))
    assert "m1" in change.nodes and change.stages[-1].devices["m1"] == {}
