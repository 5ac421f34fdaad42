"""The SSH config's algorithms, against OpenSSH's server restricted to a few."""

import re
from contextlib import ExitStack

import pytest

from rfd_deploy.inventory.model import Access
from rfd_deploy.netconf.errors import (
    AuthenticationError,
    HostKeyError,
    IncompatibleError,
    is_unresponsive,
)
from rfd_deploy.netconf.session import connect
from rfd_deploy.netconf.settings import Settings
from rfd_deploy.netconf.ssh.algorithms import explain_mismatch
from rfd_deploy.netconf.ssh.proxy import find_ssh_hosts
from tests.netconf.support import HOST, append, key, public, running_sshd, write_key

OLD_ROUTER = (
    "HostKeyAlgorithms ssh-rsa",
    "PubkeyAcceptedAlgorithms ssh-rsa",
    "Ciphers aes128-cbc",
    "MACs hmac-sha1",
)


@pytest.fixture
def restricted(tmp_path, home):
    """Starts sshd with these settings, and returns access to it with an RSA key."""

    def start(*settings):
        sshd = servers.enter_context(running_sshd(tmp_path, *settings))
        append(home / ".ssh/known_hosts", f"{HOST} {public(sshd.host_keys['ssh-rsa'])}")
        write_key(home / ".ssh/id_rsa", key("client", "ssh-rsa"))
        return Access(HOST, sshd.port)

    with ExitStack() as servers:
        yield start


def log_in(access):
    connect("r1", access, Settings()).abort()


def advised_lines(error):
    return "\n".join(re.findall(r"'(\w+ \+[^']+)'", str(error)))


@pytest.mark.parametrize(
    ("parser", "kex"),
    [("openssh", "group14-sha1"), ("paramiko", "group-exchange-sha1")],
    indirect=["parser"],
)
def test_a_sha1_router_is_reached_only_with_the_lines_that_the_error_gives(
    parser, restricted, home, config, kex
):
    access = restricted(f"KexAlgorithms diffie-hellman-{kex}", *OLD_ROUTER)
    with pytest.raises(IncompatibleError, match=f"its KexAlgorithms are diffie.*{kex}") as refusal:
        log_in(access)
    assert not is_unresponsive(refusal.value)
    config(f"Host {HOST}\n{advised_lines(refusal.value)}")
    with pytest.raises(AuthenticationError, match="SHA-1 signatures") as refusal:
        log_in(access)
    config(advised_lines(refusal.value))
    log_in(access)
    (home / ".ssh/known_hosts").write_text(f"{HOST} {public(key('client', 'ssh-rsa'))}")
    with pytest.raises(HostKeyError, match="CHANGED"):
        log_in(access)


@pytest.mark.parametrize(
    ("keyword", "theirs", "ours"),
    [
        ("KexAlgorithms", "curve25519-sha256", "ecdh-sha2-nistp256"),
        ("HostKeyAlgorithms", "rsa-sha2-256", "-rsa-sha2-2*"),
        ("Ciphers", "aes128-ctr", "aes256-ctr"),
        ("MACs", "hmac-sha1", "-hmac-sha1"),
    ],
)
def test_an_algorithm_that_the_config_rules_out_is_not_used(
    parser, restricted, config, keyword, theirs, ours
):
    access = restricted(f"{keyword} {theirs}")
    log_in(access)
    config(f"{keyword} {ours}")
    with pytest.raises(IncompatibleError, match=f"its {keyword} are {theirs};"):
        log_in(access)


def test_a_weak_cipher_and_mac_are_the_last_resort_unless_the_config_says_otherwise(
    parser, restricted, config
):
    access = restricted("Ciphers aes128-cbc", "MACs hmac-sha1-96")
    log_in(access)
    (hop,) = find_ssh_hosts("r1", access, Settings())
    weak = [name.endswith("-cbc") for name in hop.algorithms["Ciphers"]]
    assert weak == sorted(weak)
    config("Ciphers aes128-ctr")
    with pytest.raises(IncompatibleError, match="its Ciphers are aes128-cbc"):
        log_in(access)


def test_a_key_that_the_config_rules_out_is_not_offered(parser, serve, home, config):
    server = serve()
    config("PubkeyAcceptedAlgorithms -ssh-ed25519")
    with pytest.raises(AuthenticationError, match="PubkeyAcceptedAlgorithms rule out key"):
        log_in(server.access(home))
    assert server.offered == []


def test_an_rsa_host_key_below_the_required_size_is_refused(restricted, config, monkeypatch):
    access = restricted()
    monkeypatch.setenv("PATH", "")  # OpenSSH knows the option only from 9.1.
    config("RequiredRSASize 4096")
    with pytest.raises(IncompatibleError, match="has 2048 bits"):
        log_in(access)


@pytest.mark.parametrize(
    ("offered", "advice"),
    [
        (
            {"KexAlgorithms": ["diffie-hellman-group1-sha1"]},
            "KexAlgorithms +diffie-hellman-group1-",
        ),
        ({"HostKeyAlgorithms": ["ssh-dss"]}, "HostKeyAlgorithms +ssh-dss"),
        ({"Ciphers": ["chacha20-poly1305@openssh.com"]}, "enable aes128-ctr"),
    ],
)
def test_for_an_algorithm_that_we_lack_the_error_says_what_to_do(offered, advice):
    (hop,) = find_ssh_hosts("r1", Access("h"), Settings())
    assert advice in explain_mismatch(offered, hop.algorithms, "h").hint
