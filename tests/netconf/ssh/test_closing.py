import socket
import threading

import paramiko
import pytest

from rfd_deploy.netconf.ssh.transport import SshTransport


class ThroughDeadJumpHost(socket.socket):
    """Closing a channel raises if its jump host goes at that instant, which cannot be timed."""

    def close(self):
        super().close()
        raise EOFError


def test_a_jump_host_that_goes_while_closing_leaves_no_traceback(monkeypatch):
    uncaught = []
    monkeypatch.setattr(threading, "excepthook", uncaught.append)
    ours, theirs = socket.socketpair()
    theirs.close()
    transport = SshTransport(ThroughDeadJumpHost(fileno=ours.detach()))
    with pytest.raises((EOFError, OSError, paramiko.SSHException)):
        transport.start_client(timeout=10)
    transport.join(10)
    assert not transport.is_alive()
    assert uncaught == []
