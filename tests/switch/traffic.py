"""Client traffic between two network namespaces, given a way to open a socket in each."""

import hashlib
import socket
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from tests.lab.support import eventually

_HEADER = bytes.fromhex("020000000002 020000000001 88b6")


def assert_tcp_crosses(open_near, open_far, far_address, size=2 * 2**20):
    data = hashlib.shake_128(b"tcp").digest(size)
    with open_far(socket.AF_INET, socket.SOCK_STREAM) as server, ThreadPoolExecutor(1) as pool:
        server.bind((far_address, 0))
        server.listen()
        server.settimeout(60)

        def receive():
            with server.accept()[0] as connection, connection.makefile("rb") as stream:
                connection.settimeout(60)
                return stream.read()

        received = pool.submit(receive)
        with open_near(socket.AF_INET, socket.SOCK_STREAM) as client:
            client.settimeout(60)
            client.connect(server.getsockname())
            client.sendall(data)
        assert received.result() == data


class Frames:
    """Numbered frames from one tap to another."""

    def __init__(self, near, far):
        self._near, self._far = near, far
        self.sent, self._arrived = [], []

    def send(self):
        number = len(self.sent)
        noise = hashlib.shake_128(b"%d" % number).digest(46 + number * 37 % 1400)
        self.sent.append(_HEADER + noise)
        self._near.send(self.sent[-1])

    @property
    def arrived(self):
        self._arrived += [frame for frame in self._far.arrived() if frame.startswith(_HEADER)]
        return self._arrived

    def assert_all_arrive_once(self):
        eventually(lambda: len(self.arrived) >= len(self.sent), 30)
        assert Counter(self.arrived) == Counter(self.sent)

    @contextmanager
    def flowing(self):
        """About 200 a second, from before the block until after it. Every one must arrive."""
        done = threading.Event()

        def send():
            while not done.is_set():
                self.send()
                time.sleep(0.005)

        thread = threading.Thread(target=send)
        thread.start()
        try:
            eventually(lambda: len(self.sent) > 5)
            yield
            goal = len(self.sent) + 5
            eventually(lambda: len(self.sent) > goal)
        finally:
            done.set()
            thread.join()
        self.assert_all_arrive_once()
