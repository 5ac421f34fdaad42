"""~/.ssh/config, jump hosts and proxy commands."""

import os
import subprocess
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest

from rfd_deploy.errors import InputError
from rfd_deploy.inventory.model import Access
from rfd_deploy.netconf.errors import (
    AccessError,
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

CONFIG = """
# a comment
Include {home}/conf.d/*
Host r1 r2   # routers
    HostName=%h.example.net
    User = "net ops"
    Port 1830
Host r* !r2
    Port 2830
    IdentityFile "{home}/my key"
Match host *.example.net !originalhost r1
    HostKeyAlias shared
Match exec "test %n = s1" user "*"
    Port 3830
Host inner
    Include {home}/inner
Host *
    User everyone
    Port 830
    IdentityFile {home}/last#key
"""


@pytest.fixture
def config(home):
    return lambda text: append(home / ".ssh/config", text)


def route(name="r1", **access):
    return find_ssh_hosts(name, Access(**access), Settings())


@pytest.mark.parametrize("host", ["r1", "r2", "r3", "s1", "inner", "included", "other"])
def test_the_config_means_what_it_means_to_openssh(home, config, host):
    config(CONFIG.format(home=home))
    append(home / "conf.d/a", "Host included\n  HostName elsewhere\n  Port 4830")
    append(home / "inner", "User inner\nHost other\n  User never")
    command = [program("ssh"), "-G", "-F", home / ".ssh/config", host]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    pairs = [line.split(" ", 1) for line in lines if " " in line]
    theirs = dict(pairs)
    (hop,) = route(host=host)
    assert (hop.host, str(hop.port), hop.user, hop.host_key_alias) == tuple(
        map(theirs.get, ("hostname", "port", "user", "hostkeyalias"))
    )
    assert list(map(str, hop.identity_files)) == [v for k, v in pairs if k == "identityfile"]


def test_the_inventory_comes_before_the_config_and_830_after(config):
    assert route(host="[::1]")[0].address == "[::1]:830"
    config("Host h\n Port 1\n User theirs")
    (hop,) = route(host="h", port=2, username="ours")
    assert (hop.port, hop.user) == (2, "ours")


def test_a_node_without_a_host_must_be_named_by_the_config(serve, home, config):
    config("Host *\n  ServerAliveInterval 5")
    with pytest.raises(AccessError, match=r"^r1: no host.*--devices"):
        connect("r1", Access(), Settings())
    server = serve()
    access = server.access(home)
    config("Include more")
    append(
        home / ".ssh/more",
        f"Host r1\n HostName {HOST}\n Port {server.port}\n User admin\n"
        f" IdentityFile ~/client\n UserKnownHostsFile /none {access.known_hosts}",
    )
    connect("r1", Access(), Settings()).close()
    assert server.offered == [("admin", public(key("client")))]


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ('User "open', "config:1: cannot use"),
        ("Include config", "include each other"),
        ("Port ssh", "no port"),
        ("Match host", "no value"),
        ("ProxyJump a:b", "cannot read the ProxyJump"),
        ("Host h b\n ProxyJump a\nHost a\n ProxyJump b", "circle"),
    ],
)
def test_a_bad_config_is_named(config, text, reason):
    config(text)
    with pytest.raises(InputError, match=reason):
        route(host="h")


@pytest.mark.parametrize(
    ("text", "hops"),
    [
        ("Host h\n ProxyJump u@a:2,ssh://[::1]:3", ["a:2", "[::1]:3", "h:830"]),
        ("Host h\n ProxyJump a\nHost a\n ProxyJump b", ["b:22", "a:22", "h:830"]),
        ("Host *\n ProxyJump a", ["a:22", "h:830"]),
        ("Host h\n ProxyJump none\nHost *\n ProxyJump a", ["h:830"]),
        ("Host h\n ProxyCommand none\nHost *\n ProxyJump a", ["h:830"]),
    ],
)
def test_jump_hosts_are_dialled_in_order(config, text, hops):
    config(text)
    assert [hop.address for hop in route(host="h")] == hops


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
    config(f"ProxyCommand echo $$ %r > {home}/pid; exec {through}")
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
    config(f"ProxyCommand {command}")
    with pytest.raises(UnreachableError, match=reason):
        connect("r1", Access(HOST), Settings(connect_timeout=timeout))


@pytest.mark.parametrize("line", ['ProxyCommand echo "%h" %r %n', 'Match exec "echo %h %r %n"'])
@pytest.mark.parametrize("field", ["host", "username"])
@pytest.mark.parametrize("name", ["$(touch x)", "a;touch x", "`touch x`", "-oX", "a\ntouch x"])
def test_no_name_from_an_inventory_reaches_a_shell(home, config, monkeypatch, line, field, name):
    monkeypatch.chdir(home)
    config(f"{line}\nProxyCommand false")
    with pytest.raises(AccessError, match=r"not safe|no host name"):
        connect("r1", replace(Access(HOST), **{field: name}), Settings())
    assert not (home / "x").exists()
