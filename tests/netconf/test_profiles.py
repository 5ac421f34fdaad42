"""Each recorded hello is recognised, and any other gets the cautious profile."""

import html
import re

import pytest

from rfd_deploy.netconf.capabilities import parse_capabilities
from rfd_deploy.netconf.profiles import CAUTIOUS, recognise_profile


@pytest.mark.parametrize(
    "recording",
    [
        "clixon/hello.xml",
        "netopeer2/hello.xml",
        "junos/hello-plain.xml",
        "junos/hello-23.2-evo-rfc-compliant.xml",
        "iosxr/capabilities-xrd-24.4.1.xml",
        "iosxe/capabilities-c8000v-17.15.1.xml",
        "eos/hello.xml",
        "sros/capabilities-20.5.txt",
        "srlinux/hello.xml",
    ],
)
def test_a_recorded_hello_is_recognised(reference, recording):
    text = (reference / "recordings" / recording).read_text()
    uris = re.findall(r"capability>([^<]+)</", text) or text.split()
    profile = recognise_profile(parse_capabilities(map(html.unescape, uris)))
    assert profile.name == recording.partition("/")[0]


def test_an_unknown_hello_gets_the_cautious_profile():
    uris = [
        "urn:ietf:params:netconf:base:1.1",
        "urn:ietf:params:netconf:capability:yang-library:1.1?revision=2019-01-04&content-id=1",
        "urn:example:acme?module=acme",
    ]
    assert recognise_profile(parse_capabilities(uris)) is CAUTIOUS
