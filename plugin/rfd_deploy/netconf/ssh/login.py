"""Offering one key or password to an SSH server."""

import logging

import paramiko

from rfd_deploy.netconf.ssh.algorithms import choose_signatures
from rfd_deploy.netconf.ssh.credentials import Credential
from rfd_deploy.netconf.ssh.proxy import SshHost
from rfd_deploy.netconf.ssh.transport import SshTransport

log = logging.getLogger("rfd_deploy.netconf")

_NOT_ACCEPTED = (paramiko.SSHException, EOFError, ConnectionError)


def offer_credential(
    transport: SshTransport, hop: SshHost, offer: Credential, methods: set[str], notes: list[str]
) -> list[str]:
    """Returns the methods to go on with, if the server took this and wants more."""
    if isinstance(offer.secret, str):
        try:
            usable = methods & hop.login_methods
            return _offer_password(transport, hop.user, offer.secret, usable, notes)
        except _NOT_ACCEPTED as error:
            log.debug("%s: %s", hop, error)
            return []
    attempts = choose_signatures(offer.secret, hop.algorithms, transport.server_signatures)
    for algorithms in attempts:
        try:
            return transport.log_in_with_key(hop.user, offer.secret, algorithms)
        except _NOT_ACCEPTED as error:
            log.debug("%s: %s", hop, error)
    if offer.secret.get_name() == "ssh-rsa" and ["ssh-rsa"] not in attempts and _is_old(transport):
        notes.append(
            "if it takes only SHA-1 signatures from an RSA key, add "
            f"'PubkeyAcceptedAlgorithms +ssh-rsa' under 'Host {hop.alias}' in the SSH config"
        )
    elif not attempts:
        notes.append(f"the SSH config's PubkeyAcceptedAlgorithms rule out {offer.label}")
    return []


def _is_old(transport: SshTransport) -> bool:
    knows_sha2 = any(name.startswith("rsa-sha2") for name in transport.server_signatures)
    return not knows_sha2 or transport.host_key_type == "ssh-rsa"


def _offer_password(
    transport: paramiko.Transport, user: str, password: str, methods: set[str], notes: list[str]
) -> list[str]:
    """Sends it once at most, since failures count towards locking the account."""
    unsent = [password]

    def answer(_title: str, _text: str, questions: list[tuple[str, bool]]) -> list[str]:
        answers = []
        for question, echoed in questions:
            if unsent and not echoed:
                answers.append(unsent.pop())
            else:
                notes.append(f"it also asks {question.strip()!r}, which only a person can answer")
                raise paramiko.AuthenticationException("no answer to a further question")
        return answers

    if "password" in methods and "keyboard-interactive" not in methods:
        return transport.auth_password(user, password, fallback=False)
    try:
        return transport.auth_interactive(user, answer)
    except paramiko.AuthenticationException:
        if not unsent or "password" not in methods:
            raise
    return transport.auth_password(user, password, fallback=False)
