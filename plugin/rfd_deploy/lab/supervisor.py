"""The lab's main process. All its other processes are children that die with it.

Run as `python -m rfd_deploy.lab.supervisor DIRECTORY LOCK_DESCRIPTOR`, it reads a pickled LabSpec
from standard input, and says on standard output whether it came up.
"""

import asyncio
import gc
import os
import pickle
import resource
import signal
import sys
import traceback
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from dataclasses import asdict
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

from lxml import etree

from rfd_deploy.errors import RfdError
from rfd_deploy.inventory.failures import Failure, FailureKind, find_failure, links_of
from rfd_deploy.lab.access import serve_devices, write_devices_file
from rfd_deploy.lab.files import LabFiles
from rfd_deploy.lab.loopback.remote import RemoteLoopback
from rfd_deploy.lab.model import HOST, USERNAME, DeviceStatus, LabSpec, LabStatus
from rfd_deploy.lab.network import LabNetwork
from rfd_deploy.platforms.registry import platform_of
from rfd_deploy.switch import control
from rfd_deploy.switch.server.follower import ConfigFollower
from rfd_deploy.switch.server.netconfd import ModuleLinks, Netconfd
from rfd_deploy.switch.server.state_xml import add_state_modules
from rfd_deploy.xmltree import CONFIG, NETCONF, to_text

_STARTS_AT_ONCE = 16


class Supervisor:
    def __init__(self, files: LabFiles, spec: LabSpec, lock: int):
        self._files, self._spec, self._lock = files, spec, lock
        self._cabling = spec.cabling
        self._network = _make_network(files, spec, lock)
        self._devices: dict[str, ConfigFollower] = {}
        self._ports: dict[str, int] = {}
        self._cuts: dict[Failure, None] = {}
        self._held_cuts: list[list[str]] = []
        self._lent = False

    async def run(self, on_ready: Callable[[], object]) -> None:
        """Serve for ever, or raise an ExceptionGroup."""
        async with asyncio.TaskGroup() as tasks:
            await self._network.start()
            tasks.create_task(self._start(on_ready))
            await self._network.wait_for_failure()
            raise RfdError("the lab's forwarders have stopped")

    def stop(self) -> None:
        self._network.stop()
        for device in self._devices.values():
            device.server.stop()

    async def _start(self, on_ready: Callable[[], object]) -> None:
        links = ModuleLinks(self._files.module_link)
        for index, (name, node) in enumerate(self._cabling.nodes.items()):
            platform = platform_of(node)
            startup = etree.Element(CONFIG, nsmap={None: NETCONF})  # type: ignore[dict-item]
            platform.add_context(startup, [port for at, port in self._cabling.ports if at == name])
            server = Netconfd(
                self._files.device(index),
                links.arguments(add_state_modules(platform, self._spec.schemas[node.platform])),
                to_text(startup),
                candidate=name not in self._spec.no_candidate,
                username=USERNAME,
                lock=self._lock,
            )
            self._devices[name] = ConfigFollower(server, platform, self._network.plane(name))
        self._ports = await serve_devices(self._files, self._devices)
        await self._reset(None)
        write_devices_file(self._files, self._ports)
        operations: dict[str, Callable[..., Any]] = {
            "status": self._status,
            "overload": self._overload,
            "reset": self._reset,
            "cut": self._cut,
            "restore": self._restore,
            "failing": self._failing,
            "borrow": self._borrow,
            "find_client": self._find_client,
            "settle": self._network.settle,
        }
        self._server = await control.serve(self._files.control, operations)
        on_ready()

    async def _reset(self, nodes: list[str] | None) -> None:
        async def start(name: str) -> None:
            try:
                async with starting:
                    await self._devices[name].start()
            except RfdError as error:
                raise RfdError(f"node '{name}': {error}") from error

        if nodes is None:
            await self._restore(None, None)
        names = [self._find(name, FailureKind.NODE).name for name in nodes or ()]
        starting = asyncio.Semaphore(_STARTS_AT_ONCE)
        await asyncio.gather(*map(start, self._devices if nodes is None else set(names)))

    async def _status(self) -> dict[str, Any]:
        network = await self._network.status()
        nodes = {
            name: DeviceStatus(
                platform := self._cabling.nodes[name].platform,
                self._ports[name],
                device.server.candidate,
                self._spec.schemas[platform].stand_in,
                device.server.running,
                device.server.pid,
                device.problem,
                (state := network.nodes[name]).dropped,
                state.engine,
                state.engine_reason,
                (*state.problems, *state.warnings),
            )
            for name, device in self._devices.items()
        }
        status = LabStatus(
            os.getpid(),
            network.forwarder_pid,
            nodes,
            network.links,
            network.client_ports,
            tuple(function for state in network.nodes.values() for function in state.functions),
            tuple(self._cuts),
            network.overload,
            self._spec.ethernet,
            self._spec.descriptions,
        )
        return asdict(status)

    async def _overload(self) -> dict[str, Any]:
        return asdict(await self._network.overload())

    async def _find_client(self, service: str, node: str) -> dict[str, Any]:
        return asdict(await self._network.find_client(service, node))

    async def _cut(self, name: str, kind: str | None) -> Failure:
        failure = self._find(name, kind)
        self._cuts[failure] = None
        await self._apply_cuts()
        return failure

    async def _restore(self, name: str | None, kind: str | None) -> list[Failure]:
        restored = [cut for cut in self._cuts if name in (None, cut.name)]
        if name is not None and (kind or len(restored) != 1):
            wanted = self._find(name, kind)
            restored = [cut for cut in restored if cut == wanted]
        for cut in restored:
            del self._cuts[cut]
        await self._apply_cuts()
        return restored

    @asynccontextmanager
    async def _failing(self, links: list[str]) -> AsyncIterator[None]:
        self._held_cuts.append(links)
        try:
            await self._apply_cuts()
            yield
        finally:
            self._held_cuts.remove(links)
            await self._apply_cuts()

    @asynccontextmanager
    async def _borrow(self, ports: list[int], borrower: int) -> AsyncIterator[None]:
        if self._lent:
            raise RfdError("another drill is running in this lab", "wait for it to end")
        self._lent = True
        try:
            await self._network.lend(ports, (HOST, borrower))
            yield
        finally:
            self._lent = False
            await self._network.lend((), None)

    def _find(self, name: str, kind: str | None) -> Failure:
        return find_failure(self._cabling, name, FailureKind(kind) if kind else None, "the lab")

    async def _apply_cuts(self) -> None:
        by_hand = [links_of(self._cabling, failure) for failure in self._cuts]
        await self._network.set_down(list(chain(*by_hand, *self._held_cuts)))


def _make_network(files: LabFiles, spec: LabSpec, lock: int) -> LabNetwork:
    if not spec.ethernet:
        return RemoteLoopback(spec, lock)
    from rfd_deploy.lab.ethernet.network import EthernetNetwork  # slow to import

    return EthernetNetwork(files, spec, lock)


def _tell_starter(message: bytes) -> None:
    with suppress(BrokenPipeError):
        os.write(sys.stdout.fileno(), message)


async def _run(files: LabFiles, spec: LabSpec, lock: int) -> None:
    supervisor = Supervisor(files, spec, lock)
    ready = partial(_tell_starter, control.encode({"result": None}))
    serving = asyncio.create_task(supervisor.run(ready))
    loop = asyncio.get_running_loop()
    ending: asyncio.Future[None] = loop.create_future()
    loop.add_signal_handler(signal.SIGTERM, ending.cancel)
    if spec.tied:
        loop.add_reader(sys.stdin, ending.cancel)
    # Once its directory is deleted, no command could find this lab to end it.
    while not (serving.done() or ending.done()) and os.fstat(lock).st_nlink:
        await asyncio.wait([serving, ending], timeout=1, return_when=asyncio.FIRST_COMPLETED)
    supervisor.stop()
    if serving.done() and isinstance(errors := serving.exception(), ExceptionGroup):
        traceback.print_exception(errors)
        _tell_starter(control.encode_error(RfdError(f"the lab failed: {errors.exceptions[0]}")))
    os._exit(0)  # there is nothing to save, and open sessions would only hold up the end


if __name__ == "__main__":
    gc.set_threshold(100_000)  # Each commit makes thousands of objects, in no cycles.
    _, _most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (_most_files, _most_files))
    asyncio.run(_run(LabFiles(Path(sys.argv[1])), pickle.load(sys.stdin.buffer), int(sys.argv[2])))
