import subprocess
from dataclasses import replace
from pathlib import Path

import pytest

from rfd_deploy.inventory.model import Access
from rfd_deploy.netconf.errors import HostKeyError
from rfd_deploy.netconf.session import connect
from rfd_deploy.netconf.settings import Settings
from tests.netconf.support import HOST, append, key, public, trust_command, write_key
from tests.support import program


@pytest.fixture
def known(serve, home):
    """Returns a server, and access to it with this text in ~/.ssh/known_hosts."""

    def start(text, hashed=False):
        server = serve()
        file = home / ".ssh/known_hosts"
        keys = {"right": public(key("host")), "wrong": public(key("other"))}
        file.write_bytes(text.format(host=HOST, port=server.port, **keys).encode())
        if hashed:
            subprocess.run([program("ssh-keygen"), "-H", "-f", file], capture_output=True)
            assert HOST not in file.read_text()
        return server, replace(server.access(home), known_hosts=None)

    return start


@pytest.mark.parametrize(
    ("text", "hashed"),
    [
        ("{host} {right}\n", False),
        ("{host} {right}\n", True),
        ("[{host}]:{port} {right}\n", False),
        ("[{host}]:{port} {right}\n", True),
        ("\ufeffname,[{host}]:{port}\t{right} a comment\r\n", False),
        ("# note\n\nbroken\n|1|x|y {wrong}\n@odd * {wrong}\n127.0.?.* {right}", False),
        ("[127.*]:* {right}", False),
        ("{host} {wrong}\n[{host}]:{port} {wrong}\n[{host}]:{port} {right}", False),
    ],
)
def test_a_known_key_is_accepted(known, text, hashed):
    _, access = known(text, hashed)
    with connect("r1", access, Settings()) as session:
        assert session.alive


@pytest.mark.parametrize(
    ("text", "hashed", "verdict"),
    [
        ("", False, "unknown"),
        ("other {right}", False, "unknown"),
        ("[{host}]:1 {right}\n", False, "unknown"),
        ("127.*,!{host} {right}\n", False, "unknown"),
        ("@cert-authority * {right}\n#{host} {right}\n", False, "unknown"),
        ("[{host}]:{port} {wrong}\n{host} {right}\n", False, "CHANGED"),
        ("[{host}]:{port} {wrong}\n", True, "CHANGED"),
        ("{host} {wrong}\n", False, "CHANGED"),
    ],
)
def test_another_key_gets_no_credential_until_the_printed_command_is_run(
    known, text, hashed, verdict
):
    program("ssh-keygen")
    server, access = known(text, hashed)
    with pytest.raises(HostKeyError, match=verdict) as refusal:
        connect("r1", access, Settings(password="secret"))
    assert refusal.value.changed == (verdict == "CHANGED")
    assert refusal.value.fingerprint == key("host").get_fingerprint("sha256")
    assert refusal.value.fingerprint in str(refusal.value)
    assert server.offered == []
    subprocess.run(trust_command(refusal.value), shell=True, check=True, capture_output=True)
    connect("r1", access, Settings()).close()


def test_the_command_is_safe_for_any_file_name(serve, home):
    access = replace(serve().access(home), known_hosts=str(home / "it's new/$(touch x); %s"))
    with pytest.raises(HostKeyError) as refusal:
        connect("r1", access, Settings())
    subprocess.run(trust_command(refusal.value), shell=True, check=True, cwd=home)
    assert Path(access.known_hosts).exists() and not (home / "x").exists()
    connect("r1", access, Settings()).close()


def test_a_revoked_key_is_refused_though_it_is_also_listed(known):
    server, access = known("{host} {right}\n@revoked * {right}\n")
    with pytest.raises(HostKeyError, match=r"REVOKED in .*known_hosts:2"):
        connect("r1", access, Settings())
    assert server.offered == []


def test_a_nodes_own_file_is_the_only_one(known, home):
    _, access = known("{host} {right}\n")
    with pytest.raises(HostKeyError, match="unknown"):
        connect("r1", replace(access, known_hosts="~/empty"), Settings())


def test_the_config_cannot_turn_the_check_off(known, home):
    _, access = known("")
    append(home / ".ssh/config", "StrictHostKeyChecking no")
    with pytest.raises(HostKeyError):
        connect("r1", access, Settings())


@pytest.mark.parametrize("kind", ["ssh-rsa", "ecdsa-sha2-nistp256", "ssh-ed25519"])
def test_any_one_of_opensshs_keys_will_do(sshd, home, kind):
    append(home / ".ssh/known_hosts", f"[{HOST}]:{sshd.port} {public(sshd.host_keys[kind])}")
    write_key(home / ".ssh/id_rsa", key("client", "ssh-rsa"))
    session = connect("r1", Access(HOST, sshd.port), Settings())
    assert session.id == 7
    session.abort()
