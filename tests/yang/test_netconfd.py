"""The module's `must` rules on netconfd, whose XPath is its own."""

import pytest

from rfd_deploy.netconf.errors import RefusedError
from rfd_deploy.netconf.session import connect
from rfd_deploy.netconf.settings import Settings
from tests.lab.support import running_lab
from tests.plan.networks import Configs, island
from tests.support import planned

pytestmark = pytest.mark.xdist_group(__name__)  # its tests share a lab

HOLD_OFF = "r:entry/r:merger/r:select/r:hold-off"


@pytest.fixture(scope="module")
def plan():
    return planned(island(merger="select"))


@pytest.fixture(scope="module")
def session(plan):
    with running_lab(plan) as lab, connect("m", lab.access["m"], Settings()) as opened:
        yield opened


def validate(session, plan, node, path, text):
    """With the element at `path` set to this text, or removed for None."""
    configs = Configs(plan)
    element = configs.one(node, path)
    element.text = text
    if text is None:
        element.getparent().remove(element)
    try:
        session.edit_config("candidate", configs.trees[node])
        session.validate()
    finally:
        session.discard_changes()


@pytest.mark.parametrize(
    ("node", "path", "text"),
    [
        *(("m", HOLD_OFF, text) for text in (None, "0", "100", "10000")),
        ("t", "r:decoder/r:window", "7"),
    ],
)
def test_it_accepts(session, plan, node, path, text):
    validate(session, plan, node, path, text)


@pytest.mark.parametrize(
    ("node", "path", "text", "complaint"),
    [
        *(("m", HOLD_OFF, text, "steps of 100") for text in ("1", "150", "1001")),
        ("m", "r:entry/r:merger/r:protection-interface", "v-m", "two different"),
        ("t", "r:decoder/r:input", None, "inputs must list"),
        ("t", "r:entry", None, "inputs must list"),
    ],
)
def test_it_refuses(session, plan, node, path, text, complaint):
    with pytest.raises(RefusedError, match=complaint):
        validate(session, plan, node, path, text)
