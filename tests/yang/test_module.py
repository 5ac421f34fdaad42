"""Debian's yanglint, which is not the libyang that `plan` uses, against the rendered configs."""

import copy
import subprocess

import pytest
from lxml import etree

from tests.plan.networks import Configs, island
from tests.support import EXAMPLES, ROOT, planned, program


def yanglint(tmp_path, trees, *options):
    files = []
    for number, tree in enumerate(trees):
        files.append(tmp_path / f"{number}.xml")
        files[-1].write_bytes(b"".join(map(etree.tostring, tree)))
    module = ROOT / "yang" / "rfd-forwarding.yang"
    command = [program("yanglint"), "-t", "config", *options, module, *files]
    return subprocess.run(command, capture_output=True, text=True, timeout=60)


@pytest.mark.parametrize(
    "source",
    [EXAMPLES / "paper-figure-1.yaml", EXAMPLES / "backbone.yaml", island(merger="select")],
)
def test_it_accepts_each_rendered_config(tmp_path, source):
    result = yanglint(tmp_path, [t for t in Configs(planned(source)).trees.values() if len(t)])
    assert (result.returncode, result.stderr) == (0, "")


def twice(element):
    element.addnext(copy.deepcopy(element))


def remove(element):
    element.getparent().remove(element)


def remove_two(element):
    remove(element.getnext())
    remove(element)


def reads(text):
    return lambda element: setattr(element, "text", text)


@pytest.mark.parametrize(
    ("node", "path", "damage", "complaint"),
    [
        ("u", "r:entry", twice, "Duplicate instance"),
        ("u", "r:entry/r:label", reads("15"), "range"),
        ("u", "r:entry/r:cross-connect/r:out-label", reads("1048576"), "range"),
        ("u", "r:entry/r:cross-connect", remove, "Mandatory choice"),
        ("p", "r:entry/r:splitter/r:branch", remove, "Too few"),
        ("m", "r:entry/r:merger/r:protection-interface", reads("v-m"), "two different"),
        ("m", "r:entry/r:merger/r:select/r:hold-off", reads("150"), "steps of 100"),
        ("s", "r:encoder/r:output", remove_two, "Too few"),
        ("t", "r:decoder/r:input", remove, "inputs must list"),
        ("t", "r:entry", remove, "inputs must list"),
    ],
)
def test_it_refuses_what_would_misforward(tmp_path, node, path, damage, complaint):
    configs = Configs(planned(island(merger="select")))
    damage(configs.one(node, path))
    result = yanglint(tmp_path, [configs.trees[node]])
    assert result.returncode != 0
    assert any(words in result.stderr for words in complaint.split("|")), result.stderr


def test_a_node_without_features_only_cross_connects(tmp_path):
    trees = Configs(planned(island())).trees
    accepted = {
        node
        for node, tree in trees.items()
        if yanglint(tmp_path, [tree], "-F", "rfd-forwarding:").returncode == 0
    }
    assert accepted == {"u", "v", "x", "y"}


def test_a_coder_may_have_two_subflows(tmp_path):
    configs = Configs(planned(island()))
    for node in ("s", "t"):
        for element in configs.find(node, ".//r:*[r:sub-flow='E3']"):
            remove(element)
    result = yanglint(tmp_path, [configs.trees["s"], configs.trees["t"]])
    assert (result.returncode, result.stderr) == (0, "")
