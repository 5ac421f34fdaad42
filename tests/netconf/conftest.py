import threading
from contextlib import ExitStack

import paramiko
import pytest

from rfd_deploy.netconf.session import connect
from rfd_deploy.netconf.settings import Settings
from rfd_deploy.netconf.ssh import lookup
from tests.lab.support import running_lab
from tests.netconf.support import Scripted, append, running_sshd, serving, wait_until
from tests.support import program


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    """A home of the test's own. Afterwards, no session may have left a thread."""
    folder = tmp_path / "home"
    (folder / ".ssh").mkdir(parents=True)
    monkeypatch.setenv("HOME", str(folder))
    monkeypatch.setattr(lookup, "SYSTEM_CONFIG", str(folder / "system_ssh_config"))
    for name in ("SSH_AUTH_SOCK", "RFD_PASSWORD", "RFD_KEY_PASSPHRASE"):
        monkeypatch.delenv(name, raising=False)
    before = set(threading.enumerate())
    yield folder
    kinds = paramiko.Transport | threading.Timer
    wait_until(
        lambda: not [t for t in set(threading.enumerate()) - before if isinstance(t, kinds)], 5
    )


@pytest.fixture
def config(home):
    """Appends to ~/.ssh/config."""
    return lambda text: append(home / ".ssh/config", text)


@pytest.fixture(params=["openssh", "paramiko"])
def parser(request, monkeypatch):
    """Each of the two readers of the SSH config."""
    if request.param == "openssh":
        program("ssh")
    else:
        monkeypatch.setenv("PATH", "")
    return request.param


@pytest.fixture
def serve():
    with ExitStack() as servers:
        yield lambda **script: servers.enter_context(serving(Scripted(**script)))


@pytest.fixture(scope="module")
def sshd(tmp_path_factory):
    with running_sshd(tmp_path_factory.mktemp("sshd"), "MaxAuthTries 3") as server:
        yield server


@pytest.fixture(scope="module")
def shared_lab():
    with running_lab(["a", "plain"], no_candidate=["plain"]) as lab:
        yield lab


@pytest.fixture
def lab(shared_lab):
    shared_lab.reset()
    return shared_lab


@pytest.fixture
def scripted(serve, home):
    """Returns a server and a session to it."""
    sessions = []

    def start(**script):
        server = serve(**script)
        sessions.append(connect("r1", server.access(home), Settings()))
        return server, sessions[-1]

    yield start
    for session in sessions:
        session.abort()
