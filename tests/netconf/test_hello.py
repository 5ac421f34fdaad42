"""Hellos and YANG libraries: odd ones, bad ones, and those recorded from real devices."""

import pytest

from rfd_deploy.inventory.model import Access
from rfd_deploy.netconf.capabilities import (
    YANG_LIBRARY,
    AdvertisedModule,
    Capabilities,
    parse_capabilities,
)
from rfd_deploy.netconf.errors import (
    IncompatibleError,
    UnreachableError,
    is_unresponsive,
)
from rfd_deploy.netconf.hello import read_hello
from rfd_deploy.netconf.parsing import parse_message
from rfd_deploy.netconf.session import connect
from rfd_deploy.netconf.settings import Settings
from rfd_deploy.xmltree import NETCONF, local_name
from tests.netconf.support import (
    BASE_1_0,
    BASE_1_1,
    DROP,
    HOST,
    append,
    hello,
    key,
    public,
    rpc_error,
    running_sshd,
    write_key,
)


def test_capabilities_with_white_space_and_query_strings(scripted):
    _, session = scripted(
        capabilities=(
            f"\n  {BASE_1_0}\n",
            "",
            " urn:ietf:params:netconf:capability:candidate:1.0?x=y ",
            "urn:ietf:params:xml:ns:netconf:capability:confirmed-commit:1.0",
            "urn:ietf:params:netconf:capability:validate:1.0",
            "urn:ietf:params:netconf:capability:url:1.0?scheme=http,file&odd",
            "urn:m?revision=2020-01-01&amp;module=m&\n  features=a,b&deviations=d,e",
            "urn:m?module=m&revision=2010-01-01",
            "urn:ietf:params:netconf:capability:short",
        )
    )
    module = AdvertisedModule("m", "urn:m", "2020-01-01", frozenset("ab"), ("d", "e"))
    assert session.capabilities == Capabilities(
        candidate=True, confirmed_commit=True, validate=True, modules={"m": module}
    )
    assert session.id == 7


@pytest.mark.parametrize("top", ["modules-state", "yang-library"])
def test_a_module_that_only_the_yang_library_lists(scripted, top):
    def library(get):
        if local_name(get[0][0]) != top:
            return rpc_error("error", "no such node", "unknown-element")
        entry = "<name>m</name><namespace>urn:m</namespace><revision>2020-01-01</revision>"
        old = "<name>m</name><revision>1999-01-01</revision>"
        deviation = "d" if top == "yang-library" else "<name>d</name><revision/>"
        body = f"<module>{entry}<feature>a</feature><deviation>{deviation}</deviation></module>"
        if top == "yang-library":
            body = f"<module-set><import-only-module>{old}</import-only-module>{body}</module-set>"
        else:
            body = f"<module>{old}<conformance-type>import</conformance-type></module>{body}"
        return f'<data><{top} xmlns="{YANG_LIBRARY}">{body}</{top}></data>'

    server, session = scripted(replies={"get": library})
    assert session.module("m") == AdvertisedModule(
        "m", "urn:m", "2020-01-01", frozenset("a"), ("d",)
    )
    asked = len(server.requests)
    assert session.module("m") and len(server.requests) == asked
    assert session.module("other") is None


def test_only_a_library_that_the_hello_advertises_is_a_problem_if_it_is_refused(scripted):
    denied = {"get": rpc_error("error", "not for you", "access-denied")}
    library = "urn:ietf:params:netconf:capability:yang-library:1.0?module-set-id=1"
    _, session = scripted(capabilities=(BASE_1_0, library), replies=denied)
    assert session.module("m") is None and "access-denied" in session.library.problem
    _, session = scripted(replies=denied)
    assert session.module("m") is None and session.library.problem is None


@pytest.mark.parametrize(
    ("greeting", "reason"),
    [
        (b"Welcome!]]>]]>", "XML"),
        (b"<rpc/>]]>]]>", "not <hello>"),
        (hello([]), "neither base"),
        (hello(["urn:ietf:params:netconf:base:2.0", f"{NETCONF}?module=m"]), "neither base"),
        (hello([BASE_1_1]).replace(b"<session-id>7</session-id>", b""), "session-id"),
        (hello([BASE_1_1]).replace(b">7<", b">0<"), "session-id"),
        (hello([BASE_1_1]).replace(b">7<", b">-1<"), "session-id"),
    ],
)
def test_a_bad_hello_is_refused_and_is_no_dead_node(serve, home, greeting, reason):
    server = serve(greeting=greeting)
    with pytest.raises(IncompatibleError, match=reason) as refusal:
        connect("r1", server.access(home), Settings())
    assert not is_unresponsive(refusal.value) and server.requests == []


def test_an_ssh_port_without_netconf_is_no_dead_node(tmp_path, home):
    with running_sshd(tmp_path, subsystem="other") as sshd:
        append(home / ".ssh/known_hosts", f"{HOST} {public(sshd.host_keys['ssh-ed25519'])}")
        write_key(home / ".ssh/id_ed25519", key("client"))
        with pytest.raises(IncompatibleError, match="no netconf subsystem"):
            connect("r1", Access(HOST, sshd.port), Settings())


def test_a_device_that_hangs_up_before_its_hello_is_unreachable(serve, home):
    with pytest.raises(UnreachableError, match="closed"):
        connect("r1", serve(greeting=DROP).access(home), Settings())


FLAGS = "candidate writable_running startup confirmed_commit persist validate test_only"
JUNOS = "candidate confirmed_commit validate"
STANDARD = f"{JUNOS} persist test_only"


@pytest.mark.parametrize(
    ("name", "session_id", "flags"),
    [
        ("clixon/hello.xml", 3, f"{STANDARD} startup"),
        ("netopeer2/hello.xml", 3, f"{STANDARD} startup writable_running"),
        ("junos/hello-plain.xml", 7478, JUNOS),
        ("junos/hello-23.2-evo-rfc-compliant.xml", 5026, JUNOS),
        ("eos/hello.xml", 1109747972, "candidate writable_running"),
        ("srlinux/hello.xml", 48, f"{STANDARD} startup"),
        # The rest are lists of capabilities, cut from their hellos.
        ("sros/capabilities-20.5.txt", None, f"{STANDARD} startup"),
        ("iosxr/capabilities-xrv9k-6.6.3-protocol-only.xml", None, STANDARD),
        ("iosxr/capabilities-xrd-24.4.1.xml", None, ""),
        (
            "iosxe/capabilities-c8000v-17.15.1.xml",
            None,
            "candidate writable_running validate test_only",
        ),
    ],
)
def test_a_recorded_hello_is_read(reference, name, session_id, flags):
    content = (reference / "recordings" / name).read_bytes()
    if session_id:
        greeting = read_hello(parse_message(content, ()))
        assert (greeting.session_id, greeting.chunked) == (session_id, "junos" not in name)
        found = greeting.capabilities
    elif name.endswith(".txt"):
        found = parse_capabilities(content.decode().split())
    else:
        found = parse_capabilities(c.text for c in parse_message(content, ()).iter("{*}capability"))
    assert {flag for flag in FLAGS.split() if getattr(found, flag)} == set(flags.split())
    assert len(found.modules) == content.count(b"module=")
    assert sum(bool(m.deviations) for m in found.modules.values()) == content.count(b"deviations=")
