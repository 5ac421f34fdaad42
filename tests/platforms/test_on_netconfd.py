"""The mixed plan on real NETCONF servers, beside the operator's own entries."""

import re
from concurrent.futures import ThreadPoolExecutor

import pytest
from lxml import etree

from rfd_deploy.cli.views.dataplane.lab import show_started
from rfd_deploy.configs.items import read_items
from rfd_deploy.deploy.apply import apply, rollback
from rfd_deploy.deploy.live import diff_live, verify_live
from rfd_deploy.deploy.options import Options
from rfd_deploy.deploy.outcome import Status
from rfd_deploy.errors import RfdError
from rfd_deploy.plan.directory import write_plan
from rfd_deploy.platforms.registry import platforms
from rfd_deploy.xmltree import parse_xml
from tests.lab.support import assert_survives_its_drill, edit, flowing, harmed, running, running_lab
from tests.platforms.support import (
    NODE_OF,
    SHARED,
    foreign,
    mixed_document,
    mixed_plan,
)
from tests.support import planned, run


def moved_plan():
    """The island's northern branch, and E2, leave a drained link for one beside it."""
    document = mixed_document()
    old = next(link for link in document["links"] if (link["a"], link["b"]) == ("ham", "ber"))
    ends = {"name": "spare", "a_port": "Ethernet4", "b_port": "et-0/0/4"}
    document["links"].append(old | ends | {"a_address": "192.0.2.0", "b_address": "192.0.2.1"})
    old["drained"] = True
    return planned(document, mixed_plan())


def snapshot(lab):
    """For each shared platform: the tool's items, and all else on the device, as text."""
    with ThreadPoolExecutor() as pool:
        replies = list(pool.map(lambda name: running(lab, NODE_OF[name]), SHARED))
    state = {}
    for name, data in zip(SHARED, replies, strict=True):
        platform = platforms()[name]
        items = read_items(platform, data)
        for _, entry in list(platform.owned(data)):
            entry.getparent().remove(entry)
        rest = [(e.tag, e.text.strip()) for e in data.iter(etree.Element) if (e.text or "").strip()]
        state[name] = items, rest
    return state


def plant(lab, config_for):
    with ThreadPoolExecutor() as pool:
        list(pool.map(lambda name: edit(lab, NODE_OF[name], config_for(name)), SHARED))


def labels(plan, name):
    config = platforms()[name].read(parse_xml(plan.configs[NODE_OF[name]]))
    return {entry.label for entry in config.entries}


def holding(plan, start):
    return {
        name: (read_items(platforms()[name], parse_xml(plan.configs[NODE_OF[name]])), rest)
        for name, (_, rest) in start.items()
    }


@pytest.mark.parametrize("modules", ["published", "stand-ins"])
def test_a_services_life_spares_packets_and_foreign_entries(modules, request, tmp_path, capsys):
    yang_path = [request.getfixturevalue("published")] if modules == "published" else []
    plan, moved = mixed_plan(), moved_plan()
    with running_lab(moved, delays=True, yang_path=yang_path) as lab:
        stood_in = {name for name, node in lab.status().nodes.items() if node.stand_in}
        assert stood_in == {"ham", "pra"} | (set() if yang_path else {"dus", "dre", "ber", "fra"})
        show_started(lab, tmp_path, lab.directory, as_json=False)
        said = " ".join(capsys.readouterr().err.split())
        assert set(re.findall(r"(\w+) \([\w-]+\)", said)) == stood_in
        options = Options(devices=lab.access, state_dir=tmp_path / "state", pause=0)
        plant(lab, lambda name: foreign(name, 77))
        start = snapshot(lab)
        assert all("operators-own" in str(rest) for _, rest in start.values())

        added = diff_live(plan, options).diff
        assert added.added and not added.removed and not added.changed
        assert apply(plan, options).status is Status.APPLIED
        assert snapshot(lab) == holding(plan, start)
        assert apply(plan, options).status is Status.UNCHANGED
        assert verify_live(plan, options, yang_path=yang_path).ok

        if not yang_path:
            assert_survives_its_drill(plan, lab)
            write_plan(plan, tmp_path / "plan")
            run("verify", tmp_path / "plan", "--live", "--devices", lab.devices_file)

        with flowing(lab, plan.services) as flow:
            move = apply(moved, options).transition
            assert snapshot(lab) == holding(moved, start) != holding(plan, start)
            assert lab.status().links["spare"].carried
            assert rollback(None, options).status is Status.ROLLED_BACK
            lab.cut("ham-ber")
        assert not harmed(flow)
        assert move.hitless and [stage.kind for stage in move.stages] == ["make", "switch", "break"]
        assert snapshot(lab) == holding(plan, start)

        plant(lab, lambda n: foreign(n, min(labels(moved, n) - labels(plan, n)), "squatter"))
        start = snapshot(lab)
        with pytest.raises(RfdError) as refusal:
            apply(moved, options)
        assert set(refusal.value.failures) == {NODE_OF[name] for name in SHARED}
        assert str(refusal.value).count("squatter") == len(SHARED)
        assert snapshot(lab) == start
