import os
import pty
import socket
import subprocess
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import asyncssh
import paramiko
import pytest

from rfd_deploy.inventory.model import Access
from rfd_deploy.netconf.errors import AccessError, AuthenticationError
from rfd_deploy.netconf.session import connect
from rfd_deploy.netconf.settings import Settings
from rfd_deploy.netconf.ssh.credentials import Credentials
from rfd_deploy.netconf.ssh.keyfiles import read_key
from rfd_deploy.netconf.ssh.proxy import find_ssh_hosts
from rfd_deploy.plan.directory import write_plan
from tests.netconf.support import (
    HOST,
    append,
    key,
    program,
    public,
    running_sshd,
    wait_until,
    write_key,
)
from tests.support import EXAMPLES, PROGRAM, planned


class Person:
    def __init__(self, *answers):
        self.answers = list(answers)
        self.questions = []

    def __call__(self, question):
        self.questions.append(question)
        time.sleep(0.05)
        return self.answers.pop(0)


def log_in(access, settings=None):
    connect("r1", access, settings or Settings()).abort()


def keyless(server, home):
    return replace(server.access(home), key_file=None)


def encrypt(path, *options):
    command = [program("ssh-keygen"), "-p", "-a1", "-P", "", "-N", "sesame", "-f", path, *options]
    subprocess.run(command, check=True, capture_output=True)


@pytest.fixture
def agent_socket(monkeypatch):
    with tempfile.TemporaryDirectory() as folder:  # tmp_path is too long for a socket.
        monkeypatch.setenv("SSH_AUTH_SOCK", f"{folder}/agent")
        yield Path(folder, "agent")


@pytest.fixture
def agent(agent_socket, home):
    """Adds a key to a real ssh-agent."""

    def add(private):
        command = [program("ssh-add"), write_key(home / "added", private)]
        wait_until(lambda: subprocess.run(command, capture_output=True).returncode == 0)

    command = [program("ssh-agent"), "-D", "-a", agent_socket]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        yield add
        process.terminate()


@pytest.mark.parametrize(
    ("name", "kind"),
    [("id_ed25519", "ssh-ed25519"), ("id_ecdsa", "ecdsa-sha2-nistp256"), ("id_rsa", "ssh-rsa")],
)
def test_default_keys_are_offered(serve, home, name, kind):
    write_key(home / ".ssh" / name, key("client", kind))
    log_in(keyless(serve(client_keys=[key("client", kind)]), home))


@pytest.mark.parametrize(
    ("kind", "options"),
    [("ssh-ed25519", []), ("ssh-rsa", ["-m", "PEM"]), ("ecdsa-sha2-nistp256", ["-m", "PKCS8"])],
)
def test_an_encrypted_key_is_unlocked_with_its_passphrase(serve, home, monkeypatch, kind, options):
    access = serve(client_keys=[key("client", kind)]).access(home)
    encrypt(write_key(Path(access.key_file), key("client", kind)), *options)
    with pytest.raises(AuthenticationError, match="needs its passphrase"):
        log_in(access)
    person = Person("a slip", "sesame")
    settings = Settings(prompt=person)
    log_in(access, settings)
    log_in(access, replace(settings, rpc_timeout=5))
    assert person.questions == [f"Passphrase for {access.key_file}: "] * 2
    monkeypatch.setenv("RFD_KEY_PASSPHRASE", "sesame")
    log_in(access)


@pytest.mark.parametrize("kind", ["ssh-ed25519", "ecdsa-sha2-nistp256"])
def test_a_key_is_read_whatever_its_padding(home, kind):
    private = asyncssh.generate_private_key(kind)
    for length in range(1, 9):
        private.set_comment("x" * length)
        assert read_key(write_key(home / "key", private)).key.asbytes() == private.public_data


@pytest.mark.parametrize("kind", ["ssh-ed25519", "ssh-rsa"])
@pytest.mark.parametrize("place", ["beside the key", "CertificateFile", "with the agent's key"])
def test_a_certificate_is_offered(tmp_path, home, config, agent, kind, place):
    append(tmp_path / "ca", public(key("ca")))
    with running_sshd(tmp_path, f"TrustedUserCAKeys {tmp_path / 'ca'}") as sshd:
        append(home / ".ssh/known_hosts", f"{HOST} {public(sshd.host_keys['ssh-ed25519'])}")
        private = key("other", kind)
        if place == "with the agent's key":
            agent(private)
        else:
            config(f"IdentityFile {write_key(home / 'mine', private)}")
        with pytest.raises(AuthenticationError):
            log_in(Access(HOST, sshd.port))
        signed = key("ca").generate_user_certificate(private, "id", principals=[sshd.user])
        if place == "beside the key":
            signed.write_certificate(home / "mine-cert.pub")
        else:
            signed.write_certificate(home / "signed")
            config("CertificateFile ~/signed")
        log_in(Access(HOST, sshd.port))


def test_a_certificate_that_cannot_be_used_is_reported_and_the_key_offered(serve, home, config):
    append(home / "signed", public(key("client")))
    config("CertificateFile ~/signed")
    warnings = []
    log_in(serve().access(home), Settings(warn=warnings.append))
    assert len(warnings) == 1 and "signed: this is no RSA, ECDSA or Ed25519 cert" in warnings[0]


@pytest.mark.parametrize(
    "line",
    [
        "PreferredAuthentications publickey",
        "PasswordAuthentication no\nKbdInteractiveAuthentication no",
    ],
)
def test_no_password_is_sent_where_the_config_forbids_it(parser, serve, home, config, line):
    server = serve(password="secret")
    config(line)
    with pytest.raises(AuthenticationError, match=r"the SSH config turns off .*password"):
        log_in(keyless(server, home), Settings(password="secret"))
    assert server.offered == []


def test_a_server_that_wants_two_credentials(tmp_path, home):
    with running_sshd(tmp_path, "AuthenticationMethods publickey,publickey") as sshd:
        append(home / ".ssh/known_hosts", f"{HOST} {public(sshd.host_keys['ssh-ed25519'])}")
        write_key(home / ".ssh/id_ed25519", key("client"))
        with pytest.raises(AuthenticationError):
            log_in(Access(HOST, sshd.port))
        write_key(home / ".ssh/id_rsa", key("client", "ssh-rsa"))
        log_in(Access(HOST, sshd.port))


def test_the_agent_stands_in_for_no_key_an_encrypted_key_or_a_public_key(serve, home, agent):
    agent(key("other"))
    agent(key("client"))
    server = serve()
    access = server.access(home)
    log_in(replace(access, key_file=None))
    server.offered.clear()
    encrypt(access.key_file)
    log_in(access, Settings(prompt=Person()))
    append(home / "key.pub", public(key("client")))
    log_in(replace(access, key_file="~/key.pub"))
    assert server.offered == [("netops", public(key("client")))] * 2


def test_an_agent_that_hangs_is_passed_over(home, agent_socket):
    path = write_key(home / ".ssh/id_ed25519", key("client"))
    settings = Settings(connect_timeout=0.1)
    (hop,) = find_ssh_hosts("r1", Access(HOST), settings)
    with socket.socket(socket.AF_UNIX) as listener:
        listener.bind(str(agent_socket))
        listener.listen()
        offers = list(Credentials("r1", hop, settings).offers({"publickey"}))
    assert [offer.label for offer in offers] == [f"key {path}"]


def test_openssh_hanging_up_on_wrong_keys_does_not_hide_the_right_one(sshd, home, agent):
    for name in ("one", "two", "three", "four", "client"):
        agent(key(name))
    append(home / ".ssh/known_hosts", f"{HOST} {public(sshd.host_keys['ssh-ed25519'])}")
    log_in(Access(HOST, sshd.port))


@pytest.mark.parametrize("questions", [(), ("Password: ",)])
def test_a_password_from_the_environment_is_sent_once(serve, home, monkeypatch, questions):
    server = serve(password="sécret", questions=questions)
    access = keyless(server, home)
    with pytest.raises(AuthenticationError, match="set RFD_PASSWORD"):
        log_in(access)
    monkeypatch.setenv("RFD_PASSWORD", "wrong")
    with pytest.raises(AuthenticationError, match=r"as netops: .* refused the password") as refusal:
        log_in(access, Settings(prompt=Person()))
    assert "wrong" not in str(refusal.value) and server.offered == [("netops", "wrong")]
    monkeypatch.setenv("RFD_PASSWORD", "sécret")
    log_in(access)


def test_many_threads_ask_once(serve, home):
    access = keyless(serve(password="secret"), home)
    person = Person("secret")
    settings = Settings(prompt=person)
    with ThreadPoolExecutor(10) as pool:
        list(pool.map(lambda _: log_in(access, settings), range(10)))
    assert person.questions == ["Password for netops: "]


def test_a_server_that_hangs_up_during_the_prompt_is_dialled_again(serve, home):
    server = serve(password="secret")

    def slow_person(_):
        for connection in list(server.connections):
            connection.get_extra_info("socket").shutdown(socket.SHUT_RDWR)
        wait_until(lambda: not server.connections)
        time.sleep(0.2)
        return "secret"

    log_in(keyless(server, home), Settings(prompt=slow_person))


def test_the_password_is_no_answer_to_a_second_question(serve, home):
    server = serve(password="secret", questions=("Password: ", "Token: "))
    with pytest.raises(AuthenticationError, match="also asks 'Token:'"):
        log_in(keyless(server, home), Settings(password="secret"))
    assert server.offered == [("netops", "secret")]


def test_the_login_service_is_asked_for_once(serve, home, monkeypatch):
    sent = []
    send = paramiko.Packetizer.send_message
    monkeypatch.setattr(
        paramiko.Packetizer, "send_message", lambda p, m: (sent.append(m.asbytes()[0]), send(p, m))
    )
    log_in(serve(client_keys=[key("other")], password="x").access(home), Settings(password="x"))
    assert sent.count(paramiko.common.MSG_USERAUTH_REQUEST) == 3
    assert sent.count(paramiko.common.MSG_SERVICE_REQUEST) == 1


@pytest.mark.parametrize(("content", "reason"), [(None, "No such file"), ("text", "no RSA, ECDSA")])
def test_a_key_file_that_is_none_is_bad_input(serve, home, content, reason):
    if content:
        append(home / "bad", content)
    with pytest.raises(AccessError, match=f"^r1: .*bad: .*{reason}"):
        log_in(replace(serve().access(home), key_file="~/bad"))


def test_the_command_line_asks_once_on_its_terminal(serve, home):
    server = serve(client_keys=[], password="s3cret")
    append(home / ".ssh/known_hosts", server.known_hosts_line)
    append(home / ".ssh/config", f"HostName {HOST}\nPort {server.port}\nUser netops")
    plan = planned(EXAMPLES / "paper-figure-1.yaml")
    write_plan(plan, home / "plan")
    ours, theirs = pty.openpty()
    command = [*PROGRAM, "diff", home / "plan", "--debug-log", home / "log"]
    ends = {"stdin": theirs, "stdout": theirs, "stderr": theirs}
    env = {**os.environ, "RFD_STATE_DIR": str(home / "state")}
    with subprocess.Popen(command, start_new_session=True, env=env, **ends):
        os.close(theirs)
        screen = b""
        with os.fdopen(ours, "r+b", buffering=0) as terminal, suppress(OSError):
            while data := terminal.read(4096):
                if b"Password" not in screen and b"Password" in screen + data:
                    terminal.write(b"s3cret\n")
                screen += data
    assert screen.count(b"Password for netops") == 1
    assert server.offered == [("netops", "s3cret")] * len(plan.nodes)
    assert b"s3cret" not in screen + (home / "log").read_bytes()
