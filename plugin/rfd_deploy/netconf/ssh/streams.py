"""The TCP sockets and proxy commands that SSH runs over."""

import contextlib
import os
import signal
import socket
import subprocess
import tempfile


class SocketStream:
    """A socket to the first hop."""

    def __init__(self, connected: socket.socket):
        self.socket = connected

    def cut(self) -> None:
        """Wake every thread that reads or writes. Safe from any thread."""
        with contextlib.suppress(OSError):
            self.socket.shutdown(socket.SHUT_RDWR)

    def close(self) -> None:
        self.cut()
        self.socket.close()

    def complaint(self) -> str | None:
        """What is known of why the stream ended."""
        return None


def dial(host: str, port: int, timeout: float) -> SocketStream:
    connected = socket.create_connection((host, port), timeout)
    connected.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    connected.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    return SocketStream(connected)


class CommandStream(SocketStream):
    """A ProxyCommand's input and output."""

    def __init__(self, command: str):
        ours, theirs = socket.socketpair()
        super().__init__(ours)
        self._errors = tempfile.TemporaryFile()  # noqa: SIM115
        with theirs:
            # In a session of its own, it survives Ctrl-C: we need it to undo the change.
            self._process = subprocess.Popen(
                command,
                shell=True,
                stdin=theirs.fileno(),
                stdout=theirs.fileno(),
                stderr=self._errors,
                start_new_session=True,
            )

    def close(self) -> None:
        super().close()
        # Not yet waited for, so the id of its process group cannot have been reused.
        with contextlib.suppress(OSError):
            os.killpg(self._process.pid, signal.SIGKILL)
        self._process.wait()
        self._errors.close()

    def complaint(self) -> str | None:
        self._errors.seek(0)
        said = " ".join(self._errors.read(500).decode(errors="replace").split())
        return f"the ProxyCommand said: {said}" if said else None
