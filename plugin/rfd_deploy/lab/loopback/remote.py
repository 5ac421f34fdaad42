"""The supervisor's side of the loopback lab, whose nodes all forward in one child process."""

from collections.abc import Collection

from rfd_deploy.errors import InputError
from rfd_deploy.forwarding.model import NodeConfig
from rfd_deploy.lab.model import NO_CLIENTS, LabSpec, Overload
from rfd_deploy.lab.network import ClientShell, DataplaneStatus
from rfd_deploy.switch.state import NodeState
from rfd_deploy.switch.worker import Worker


class _NodePlane:
    has_limits = False

    def __init__(self, worker: Worker, node: str):
        self._worker, self._node = worker, node

    async def check(self, config: NodeConfig) -> list[str]:
        return []

    async def program(self, config: NodeConfig) -> None:
        await self._worker.call("program", self._node, config)

    async def state(self) -> NodeState:
        state: NodeState = await self._worker.call("state", self._node)
        return state


class RemoteLoopback:
    def __init__(self, spec: LabSpec, lock: int):
        self._spec = spec
        self._worker = Worker(f"{__package__}.dataplane", [lock])

    async def start(self) -> None:
        await self._worker.connect(self._spec)

    async def wait_for_failure(self) -> None:
        await self._worker.wait()

    def stop(self) -> None:
        self._worker.kill()

    def plane(self, node: str) -> _NodePlane:
        return _NodePlane(self._worker, node)

    async def set_down(self, links: Collection[str]) -> None:
        await self._worker.call("set_down", links)

    async def lend(self, ports: Collection[int], borrower: tuple[str, int] | None) -> None:
        await self._worker.call("lend", ports, borrower)

    async def settle(self, seconds: float) -> None:
        await self._worker.call("settle", seconds)

    async def overload(self) -> Overload:
        overload: Overload = await self._worker.call("overload")
        return overload

    async def status(self) -> DataplaneStatus:
        status: DataplaneStatus = await self._worker.call("status")
        return status

    async def find_client(self, service: str, node: str) -> ClientShell:
        raise InputError(NO_CLIENTS)
