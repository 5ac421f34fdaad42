"""A router that lacks OpenConfig's static LSPs is refused before any lock or edit."""

import re
from dataclasses import replace

import pytest

from tests.deploy.rig import READING
from tests.deploy.standins.behaviours import SERVERS, STANDARD
from tests.deploy.standins.rigs import standin_rig

_OPENCONFIG = "http://openconfig.net/yang/{0}?module=openconfig-{0}&revision={1}"


@pytest.mark.parametrize(
    ("server", "revision", "reason"),
    [
        ("iosxe", "2023-04-25", "it is IOS XE"),
        ("eos", "2024-02-27", "it is EOS"),
        ("srlinux", "2024-02-27", "it is SR Linux"),
        ("junos-two-locks-session-reverts", "2024-02-27", "it is Junos"),
        ("sros-names-holder", "2019-11-28", "openconfig-legacy"),
        ("iosxr-answers", "2022-02-11", "openconfig-legacy|iosxr"),
    ],
)
def test_the_reason_is_the_true_one(server, revision, reason):
    router = SERVERS[server]
    marks = (
        *router.marks,
        *(_OPENCONFIG.format(m, revision) for m in ("network-instance", "mpls")),
    )
    router = replace(router, platform="openconfig", marks=marks)
    with standin_rig(STANDARD, direct=True, middle=router) as rig:
        rig.hold({"middle": {}})
        ended = rig.run("apply", "new", "--yes", expect=1)
        assert re.search(f"middle: .*({reason})", ended.stderr), ended.stderr
        assert rig.sent() <= READING | {"get", "get-schema"}
