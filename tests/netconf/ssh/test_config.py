"""Reading the SSH config. Only the tests that start a server connect to anything."""

import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from rfd_deploy.errors import InputError
from rfd_deploy.inventory.model import Access
from rfd_deploy.netconf.errors import (
    AccessError,
)
from rfd_deploy.netconf.session import connect
from rfd_deploy.netconf.settings import Settings
from rfd_deploy.netconf.ssh import lookup
from rfd_deploy.netconf.ssh.proxy import describe, find_ssh_hosts
from tests.netconf.support import HOST, append, key, public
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


def test_the_inventory_comes_before_the_config_and_830_after(parser, config):
    assert route(host="[::1]")[0].address == "[::1]:830"
    config("Host h\n Port 1\n User theirs")
    (hop,) = route(host="h", port=2, username="ours")
    assert (hop.port, hop.user) == (2, "ours")


def test_a_node_without_a_host_must_be_named_by_the_config(parser, serve, home, config):
    config("Host *\n  ServerAliveInterval 5")
    with pytest.raises(AccessError, match=r"^r1: no host.*--devices"):
        connect("r1", Access(), Settings())
    server = serve()
    access = server.access(home)
    config(
        f"Host r1\n HostName {HOST}\n Port {server.port}\n User admin\n"
        f" IdentityFile ~/client\n UserKnownHostsFile /none {access.known_hosts}",
    )
    connect("r1", Access(), Settings()).close()
    assert server.offered == [("admin", public(key("client")))]


def test_a_nodes_name_finds_its_host_line_in_any_letter_case(parser, config):
    config("Host AMS fra\n HostName 192.0.2.1\nHost FRA\n HostName 192.0.2.2")
    hosts = [route(name)[0].host for name in ("ams", "Fra", "FRA")]
    assert hosts == ["192.0.2.1", "192.0.2.1", "192.0.2.2"]


def test_a_nodes_key_file_is_used_where_the_config_prefers_passwords(parser, serve, home, config):
    config("Host *\n PubkeyAuthentication no\n PreferredAuthentications password")
    connect("r1", serve().access(home), Settings()).close()


def test_a_host_line_names_a_node_even_in_an_included_file(home, config):
    program("ssh")
    config("Include more\nHost r*\n  User netops")
    append(home / ".ssh/more", "Host r0 r1  # r2\n  User netops")
    assert route("r1")[0].address == "r1:830"
    for name in ("r2", "New York"):
        with pytest.raises(InputError, match="no host to connect to"):
            route(name)


@pytest.mark.parametrize(
    ("text", "port"),
    [
        ("Host other\n Port 22", 830),
        ("Host h\n Port 22", 22),
        ("Match final host other\n Port 22", 830),
        ("Match final host h\n Port 22", 22),
        ("Match final host h\n Port 23", 23),
    ],
)
def test_port_22_is_used_only_where_the_config_says_so(parser, config, text, port):
    config(text)
    assert route(host="h")[0].port == port


@pytest.mark.parametrize(
    "text",
    [
        "Match final host *.core\n ProxyJump bastion\nHost h\n HostName h.core",
        "Host *.core\n ProxyJump bastion\nHost h\n HostName h.core\nMatch final host x\n User x",
    ],
)
def test_match_final_does_not_skip_a_jump_host(parser, config, text):
    config(text)
    assert describe(route(host="h")) == "h.core:830 via bastion:22"


def test_tokens_and_file_names_with_spaces(parser, home):
    text = f'UserKnownHostsFile "{home}/my keys %p" {home}/more\r\nProxyCommand nc %h %p %r\r\n'
    (home / ".ssh/config").write_text(text, "utf-8-sig")
    (hop,) = route(host="h", username="me")
    assert hop.known_hosts[:2] == (home / "my keys 830", home / "more")
    assert hop.proxy_command == "nc h 830 me"


def test_the_systems_config_comes_last_and_not_after_a_named_file(home, config):
    program("ssh")
    config("Host h\n User mine")
    append(Path(lookup.SYSTEM_CONFIG), "Host h\n User everyone\n ProxyJump bastion")
    jump, device = route(host="h")
    assert (jump.host, device.user) == ("bastion", "mine")
    assert len(find_ssh_hosts("r1", Access("h"), Settings(ssh_config="~/.ssh/config"))) == 1


def test_a_host_is_looked_up_once_for_all_connections(home, config):
    program("ssh")
    config(f'Match exec "echo %n >> {home}/asked"\nHost *\n ProxyJump bastion')
    settings = Settings()
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda host: find_ssh_hosts("r", Access(host), settings), "abab" * 3))
    asked = (home / "asked").read_text().split()
    assert (asked.count("a"), asked.count("b")) == (1, 1) and asked.count("bastion") <= 2


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ('User "open', r"\.ssh/config line 1"),
        ("\nPort x1", r"\.ssh/config line 2: Bad port"),
        ("Include config", "recursive"),
        ("ProxyJump a:b", "ProxyJump"),
        ("Host h b\n ProxyJump a\nHost a\n ProxyJump b", "circle"),
        ("Ciphers chacha20-poly1305@openssh.com", "none of the Ciphers.*aes128-ctr"),
    ],
)
def test_a_bad_config_is_named(config, text, reason):
    program("ssh")
    config(text)
    with pytest.raises(InputError, match=reason):
        route(host="h")


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("\nInclude more", "config:2: only OpenSSH can read this line"),
        ('Match exec "true"', "only OpenSSH"),
        ("Match tagged core", "only OpenSSH"),
        ("Port ssh", "no port"),
        ("Host", "cannot use the SSH config"),
    ],
)
def test_without_openssh_a_line_that_paramiko_misreads_is_refused(
    config, monkeypatch, text, reason
):
    monkeypatch.setenv("PATH", "")
    config(text)
    with pytest.raises(InputError, match=reason):
        route(host="h")


def test_an_ssh_that_cannot_print_its_config_counts_as_missing(home, config, monkeypatch):
    append(home / "ssh", "#!/bin/sh\necho 'No user exists for uid' >&2; exit 255")
    (home / "ssh").chmod(0o755)
    monkeypatch.setenv("PATH", str(home))
    config("Port 1830")
    assert route(host="h")[0].port == 1830


def test_a_match_command_that_hangs_times_out(config, monkeypatch):
    program("ssh")
    settings = Settings()
    find_ssh_hosts("r1", Access("h"), settings)  # The run that reads ssh's defaults must not fail.
    monkeypatch.setattr(lookup, "_SSH_TIMEOUT", 0.2)
    config('Match exec "sleep 600"')
    with pytest.raises(InputError, match=r"did not end within 0\.2 s.*Match exec"):
        find_ssh_hosts("r1", Access("h"), settings)


def test_an_option_that_is_not_followed_is_reported_once(parser, config):
    config("BindAddress 192.0.2.1\nAddressFamily any\nForwardAgent yes\nVerifyHostKeyDNS no")
    warnings = []
    settings = Settings(warn=warnings.append)
    for host in "ab":
        find_ssh_hosts("r1", Access(host), settings)
    assert warnings == ["the SSH config sets BindAddress, which rfd-deploy does not use"]


def test_a_user_name_with_a_domain_is_kept(parser):
    assert route(host="h", username="CORP\\net ops")[0].user == "CORP\\net ops"


@pytest.mark.parametrize("line", ['ProxyCommand echo "%h" %r %n', 'Match exec "echo %h %r %n"'])
@pytest.mark.parametrize("field", ["host", "username"])
@pytest.mark.parametrize("name", ["$(touch x)", "a;touch x", "`touch x`", "-oX", "a\ntouch x"])
def test_no_name_from_an_inventory_reaches_a_shell(home, config, monkeypatch, line, field, name):
    monkeypatch.chdir(home)
    config(line)
    with pytest.raises(InputError, match=r"not safe|no host name|only OpenSSH"):
        route(**{"host": "h", field: name})
    assert not (home / "x").exists()


@pytest.mark.parametrize("host", ["root@h", "ssh://h:22", "-Fother"])
def test_a_host_name_is_never_read_as_anything_else(host):
    with pytest.raises(InputError, match="no host name"):
        route(host=host)


@pytest.mark.parametrize(
    ("text", "users", "runs"),
    [
        ("# Match %p\nHost h\n User all", ["all", "all", "all"], 1),
        ('Match exec "test %p = 2"\n User two\nHost h\n User all', ["all", "two", "all"], 3),
    ],
)
def test_ssh_is_asked_once_for_ports_that_the_config_cannot_tell_apart(
    config, monkeypatch, text, users, runs
):
    program("ssh")
    config(text)
    asked, ask, settings = [], lookup._ask_openssh, Settings()
    monkeypatch.setattr(lookup, "_ask_openssh", lambda *args: asked.append(1) or ask(*args))
    hops = [find_ssh_hosts("r", Access(host="h", port=port), settings)[0] for port in (1, 2, 3)]
    assert [(hop.port, hop.user) for hop in hops] == list(enumerate(users, 1))
    assert len(asked) == runs
