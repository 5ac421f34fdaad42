import threading
from contextlib import ExitStack

import paramiko
import pytest

from tests.lab.support import running_lab
from tests.netconf.support import Scripted, running_sshd, serving, wait_until


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    """A home of the test's own. Afterwards, no session may have left a thread."""
    folder = tmp_path / "home"
    (folder / ".ssh").mkdir(parents=True)
    monkeypatch.setenv("HOME", str(folder))
    for name in ("SSH_AUTH_SOCK", "RFD_PASSWORD", "RFD_KEY_PASSPHRASE"):
        monkeypatch.delenv(name, raising=False)
    before = set(threading.enumerate())
    yield folder
    kinds = paramiko.Transport | threading.Timer
    wait_until(
        lambda: not [t for t in set(threading.enumerate()) - before if isinstance(t, kinds)], 5
    )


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
