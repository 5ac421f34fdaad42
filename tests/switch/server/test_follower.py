import asyncio

from rfd_deploy.platforms.rfd import Rfd
from rfd_deploy.switch.server.follower import ConfigFollower


class SlowToListen:
    """netconfd between binding its socket and listening, which the real one cannot be held in."""

    running = True

    def __init__(self):
        self.tries = 0

    def stop(self):
        pass

    async def start(self, on_rollback):
        pass


def test_a_server_that_does_not_listen_yet_is_tried_again(monkeypatch):
    async def refresh(device):
        device.server.tries += 1
        return device.server.tries > 2

    monkeypatch.setattr(ConfigFollower, "refresh", refresh)
    server = SlowToListen()
    asyncio.run(ConfigFollower(server, Rfd(), None).start())
    assert server.tries == 3
