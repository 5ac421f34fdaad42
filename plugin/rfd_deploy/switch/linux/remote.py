"""The NETCONF server's side of a node's forwarding process."""

import asyncio
from collections.abc import Iterable
from contextlib import suppress

from rfd_deploy.errors import RfdError
from rfd_deploy.forwarding.model import NodeConfig
from rfd_deploy.switch.linux.model import ForwarderSpec, PortSettings
from rfd_deploy.switch.state import NodeState, PortState
from rfd_deploy.switch.worker import Worker

_CLOSE_TIMEOUT_S = 10


class RemoteForwarder:
    has_limits = True

    def __init__(self, spec: ForwarderSpec, lock: int):
        self._spec, self._lock = spec, lock
        self._worker: Worker | None = None

    @property
    def worker(self) -> Worker:
        assert self._worker, "it has not been started"
        return self._worker

    async def start(self) -> None:
        """Start the engine and attach the ports, or raise RfdError."""
        namespace = [] if self._spec.namespace is None else [self._spec.namespace]
        self._worker = Worker(f"{__package__}.forwarder", [self._lock, *namespace])
        await self._worker.connect(self._spec)
        await self._worker.call("start")

    async def wait(self) -> None:
        """Until the process has ended."""
        await self.worker.wait()

    async def close(self) -> None:
        if self._worker:
            with suppress(RfdError, TimeoutError):
                await asyncio.wait_for(self._worker.call("close"), _CLOSE_TIMEOUT_S)
        self.kill()

    def kill(self) -> None:
        if self._worker:
            self._worker.kill()

    async def add_ports(self, ports: Iterable[PortSettings]) -> None:
        await self.worker.call("add_ports", tuple(ports))

    async def read_ports(self) -> tuple[PortState, ...]:
        """Have the node look at its interfaces now, and tell its engine what it finds."""
        return tuple(await self.worker.call("read_ports"))

    async def check(self, config: NodeConfig) -> list[str]:
        return list(await self.worker.call("check", config))

    async def program(self, config: NodeConfig) -> None:
        await self.worker.call("program", config)

    async def state(self) -> NodeState:
        state: NodeState = await self.worker.call("state")
        return state
