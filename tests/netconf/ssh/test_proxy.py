"""Jump hosts and proxy commands."""

import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest

from rfd_deploy.inventory.model import Access
from rfd_deploy.netconf.errors import (
    HostKeyError,
    OutcomeUnknownError,
    UnreachableError,
)
from rfd_deploy.netconf.session import connect
from rfd_deploy.netconf.settings import Settings
from rfd_deploy.netconf.ssh.proxy import describe, find_ssh_hosts
from rfd_deploy.xmltree import parse_xml
from tests.netconf.support import HOST, append, closed_port, key, public, write_key
from tests.support import program


def route(name="r1", **access):
    return find_ssh_hosts(name, Access(**access), Settings())


@pytest.mark.parametrize(
    ("text", "hops"),
    [
        ("Host h\n ProxyJump u@a:2,[::1]:3", ["a:2", "[::1]:3", "h:830"]),
        ("Host h\n ProxyJump a\nHost a\n ProxyJump b", ["b:22", "a:22", "h:830"]),
        ("Host *\n ProxyJump a", ["a:22", "h:830"]),
        ("Host h\n ProxyJump none\nHost *\n ProxyJump a", ["h:830"]),
        ("Host h\n ProxyCommand none\nHost *\n ProxyJump a", ["h:830"]),
    ],
)
def test_jump_hosts_are_dialled_in_order(parser, config, text, hops):
    config(text)
    assert [hop.address for hop in route(host="h")] == hops


@pytest.mark.parametrize(
    ("text", "host", "proxied"),
    [
        ("Host *\n ProxyJump b", "127.0.0.1", False),
        ("Host * !b\n ProxyJump b", "localhost", False),
        ("Host *\n ProxyJump b", "127.1", False),
        ("Host *\n ProxyJump b", "lab.localhost", False),
        ("ProxyJump b", "[::1]", False),
        ("Host *\n ProxyCommand ssh -W %h:%p b", "127.0.3.1", False),
        ("Host 127.0.0.1\n User lab\nHost *\n ProxyJump b", "127.0.0.1", False),
        ("Host *\n ProxyJump b", "192.0.2.1", True),
        ("Host 127.*\n ProxyJump a\nHost *\n ProxyJump b", "127.0.0.1", True),
        ("Host far\n HostName localhost\nHost *\n ProxyJump b", "far", True),
    ],
)
def test_a_loopback_address_skips_the_proxy_for_all_hosts(parser, config, text, host, proxied):
    config(text)
    assert ("via" in describe(route(host=host))) == proxied


def test_a_lab_is_reached_though_all_hosts_have_a_jump_host(serve, home, config):
    jump = serve()
    config(f"Host *\n ProxyJump {HOST}:{jump.port}")
    connect("r1", serve().access(home), Settings()).close()
    assert jump.offered == []


def test_one_address_behind_two_proxies_is_two_devices(config):
    config("Host a\n ProxyJump x\nHost b\n ProxyJump y")
    config("Host c d\n ProxyCommand tunnel --token secret %n\nHost a b c d\n HostName inner")
    places = [describe(route(host=host)) for host in "abcd"]
    assert places[0] == "inner:830 via x:22" and len(set(places)) == 4
    assert "secret" not in str(places)


def trust(home, sshd):
    write_key(home / ".ssh/id_ed25519", key("client"))
    append(home / ".ssh/known_hosts", f"[{HOST}]:{sshd.port} {public(sshd.host_keys['ssh-rsa'])}")


def test_netconfd_behind_two_jump_hosts_whose_keys_are_checked(sshd, serve, lab, home, config):
    trust(home, sshd)
    second = serve(host_keys=[key("jump")])
    config(f"Host {HOST}\n ProxyJump first,hop@second")
    config(f"Host first\n HostName {HOST}\n Port {sshd.port}")
    config(f"Host second\n HostName {HOST}\n Port {second.port}")
    with pytest.raises(HostKeyError, match=f"jump host {HOST}:{second.port} is unknown"):
        connect("a", lab.access["a"], Settings())
    assert second.offered == []
    append(home / ".ssh/known_hosts", second.known_hosts_line)
    with connect("a", lab.access["a"], Settings()) as session:
        session.lock("candidate")
    assert (second.offered[0][0], second.forwarded) == ("hop", [lab.access["a"].port])
    with closed_port() as port, pytest.raises(UnreachableError, match="the jump host says"):
        connect("a", replace(lab.access["a"], port=port), Settings())


def test_more_devices_than_a_jump_host_lets_log_in_at_once(sshd, serve, home, config):
    trust(home, sshd)
    config(f"Host {HOST}\n ProxyJump jump\nHost jump\n HostName {HOST}\n Port {sshd.port}")
    access, settings = serve().access(home), Settings(connect_timeout=60)
    with ThreadPoolExecutor(24) as pool:
        list(pool.map(lambda _: connect("r1", access, settings).close(), range(24)))


def test_a_blocked_send_behind_a_jump_host_times_out(serve, home, config):
    jump = serve()
    write_key(home / ".ssh/id_ed25519", key("client"))
    append(home / ".ssh/known_hosts", jump.known_hosts_line)
    config(f"Host {HOST}\n ProxyJump jump\nHost jump\n HostName {HOST}\n Port {jump.port}")
    session = connect("r1", serve(reads=False).access(home), Settings(rpc_timeout=0.5))
    filler = f"<a>{'x' * 2**20}</a>" * 24
    with pytest.raises(OutcomeUnknownError, match="no answer"):
        session.edit_config("running", parse_xml(f"<config>{filler}</config>"))


def test_a_proxy_command_ends_with_its_session(sshd, lab, home, config):
    trust(home, sshd)
    through = (
        f"{program('ssh')} -F none -i {home}/.ssh/id_ed25519 -o BatchMode=yes "
        f"-o UserKnownHostsFile={home}/.ssh/known_hosts -p {sshd.port} -W '[%h]:%p' {HOST}"
    )
    config(f"Host {HOST}\nProxyCommand echo $$ %r > {home}/pid; exec {through}")
    with connect("a", lab.access["a"], Settings()) as session:
        session.lock("candidate")
    pid, user = (home / "pid").read_text().split()
    assert user == lab.access["a"].username
    with pytest.raises(ProcessLookupError):
        os.kill(int(pid), 0)


@pytest.mark.parametrize(
    ("command", "timeout", "reason"),
    [("echo no route >&2", 15, "ProxyCommand said: no route"), ("sleep 600", 0.2, "no answer")],
)
def test_a_proxy_command_that_fails(config, command, timeout, reason):
    config(f"Host {HOST}\n ProxyCommand {command}")
    with closed_port() as port, pytest.raises(UnreachableError, match=reason):
        connect("r1", Access(HOST, port), Settings(connect_timeout=timeout))
