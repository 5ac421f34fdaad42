"""The supervisor's side of an Ethernet lab: a forwarding process in each node's namespace."""

import asyncio
import time
from collections.abc import Collection, Iterable
from dataclasses import replace
from functools import partial

from rfd_deploy.errors import InputError, RfdError
from rfd_deploy.forwarding.model import Hop, NodeConfig
from rfd_deploy.forwarding.tables import ForwardingTables
from rfd_deploy.inventory.model import Link
from rfd_deploy.lab.ethernet import ovs
from rfd_deploy.lab.ethernet.gateway import Gateway
from rfd_deploy.lab.ethernet.wiring import ClientHost, Wiring
from rfd_deploy.lab.files import LabFiles
from rfd_deploy.lab.model import LabSpec, LinkStatus, Overload, cabling_of
from rfd_deploy.lab.network import ClientShell, DataplaneStatus
from rfd_deploy.switch.engines.bpf.compiler import Compiler, compile_ahead
from rfd_deploy.switch.engines.choice import open_engine
from rfd_deploy.switch.engines.model import EngineName
from rfd_deploy.switch.linux.model import ForwarderSpec
from rfd_deploy.switch.linux.remote import RemoteForwarder
from rfd_deploy.switch.packets.counters import Drop
from rfd_deploy.switch.state import NodeState
from rfd_deploy.text import listing, suggestion

_STARTS_AT_ONCE = 8  # each mostly waits for the kernel
_SIGNAL_TIMEOUT_S = 30
_POLL_S = 0.01


class EthernetNetwork:
    def __init__(self, files: LabFiles, spec: LabSpec, lock: int):
        self._files, self._spec, self._lock = files, spec, lock
        self._links = spec.cabling.links
        self._wiring = Wiring(spec.cabling)
        self._tables = ForwardingTables(spec.cabling, {})
        self._gateway = Gateway()
        self._forwarders: dict[str, RemoteForwarder] = {}
        self._clients: dict[tuple[str, str], ClientHost] = {}
        """The port that was most recently given a service comes last."""
        self._down: set[str] = set()
        self._cutting = asyncio.Lock()

    async def start(self) -> None:
        compilers = [] if self._spec.engine == EngineName.PYTHON else compile_ahead()
        self._wiring.lay_links()
        for (node, port), service in self._spec.client_ports.items():
            self._add_client(node, port, service)
        starting = asyncio.Semaphore(_STARTS_AT_ONCE)

        async def start(index: int, node: str) -> None:
            spec = self._describe(index, node, compilers)
            self._forwarders[node] = RemoteForwarder(spec, self._lock)
            try:
                async with starting:
                    await self._forwarders[node].start()
            except RfdError as error:
                raise RfdError(f"node '{node}': {error}") from error

        await asyncio.gather(*(start(*each) for each in enumerate(self._spec.cabling.nodes)))
        await self._await_signal(self._links.values())

    async def wait_for_failure(self) -> None:
        ends = [asyncio.create_task(each.wait()) for each in self._forwarders.values()]
        await asyncio.wait(ends, return_when=asyncio.FIRST_COMPLETED)

    def stop(self) -> None:
        for forwarder in self._forwarders.values():
            forwarder.kill()

    def plane(self, node: str) -> "_NodePlane":
        return _NodePlane(self, node, self._forwarders[node])

    async def set_down(self, links: Collection[str]) -> None:
        async with self._cutting:
            # Restoring comes first, so that two cuts that follow each other never overlap.
            for names, up in ((self._down - set(links), True), (set(links) - self._down, False)):
                changed = [self._links[name] for name in names if name in self._links]
                for link in changed:
                    await asyncio.to_thread(self._wiring.set_link, link, up)
                    self._down ^= {link.name}
                await self._await_signal(changed)

    async def lend(self, ports: Collection[int], borrower: tuple[str, int] | None) -> None:
        self._gateway.lend(ports, borrower)

    async def settle(self, seconds: float) -> None:
        await self._gateway.settle(seconds)

    async def overload(self) -> Overload:
        return self._overload((await self._read_states()).values(), only_lent=True)

    async def status(self) -> DataplaneStatus:
        states = await self._read_states()
        frames = await asyncio.to_thread(self._wiring.count_frames)
        links = {
            name: LinkStatus({}, *cabling_of(link), 0, name not in self._down, *frames[name])
            for name, link in self._links.items()
        }
        clients = tuple(
            replace(port.status(*end), address=self._clients[end].address)
            for end, port in self._gateway.ports.items()
        )
        overload = self._overload(states.values(), only_lent=False)
        first = next(iter(self._forwarders.values()))
        return DataplaneStatus(states, links, clients, overload, first.worker.process.pid)

    async def find_client(self, service: str, node: str) -> ClientShell:
        services = {end: port.service for end, port in self._gateway.ports.items()}
        ends = {end[0]: host for end, host in self._clients.items() if services[end] == service}
        if not ends:
            hint = suggestion(service, services.values())
            raise InputError(f"the lab has no service '{service}'", hint)
        if node not in ends:
            hint = f"its ends are {listing(repr(end) for end in ends)}"
            raise InputError(f"service '{service}' does not end at '{node}'", hint)
        peers = [host.address for at, host in ends.items() if at != node]
        return ClientShell(ends[node].namespace.path, peers[-1] if peers else "")

    async def open_clients(self, node: str, config: NodeConfig) -> None:
        """Put a client behind each client port that a config names, as a later plan may."""
        for coders in (config.encoders, config.decoders):
            for coder in coders:
                end = node, coder.interface
                if end not in self._clients and end not in self._spec.cabling.ports:
                    host = self._add_client(*end, coder.service)
                    await self._forwarders[node].add_ports([host.port])

    def note_services(self, node: str, config: NodeConfig) -> None:
        for coders in (config.encoders, config.decoders):
            for coder in coders:
                if (end := (node, coder.interface)) in self._clients:
                    self._clients[end] = self._clients.pop(end)
                    self._gateway.ports[end].service = coder.service

    def name_ports(self, node: str, config: NodeConfig) -> NodeConfig:
        """Give each hop its port, as a router does with a next hop's address."""

        def resolve(hops: Iterable[Hop]) -> tuple[Hop, ...]:
            return tuple(Hop(self._port_of(node, hop), hop.label) for hop in hops)

        encoders = (
            replace(each, outputs={part: resolve(hops) for part, hops in each.outputs.items()})
            for each in config.encoders
        )
        entries = (replace(each, outputs=resolve(each.outputs)) for each in config.entries)
        return NodeConfig(tuple(entries), tuple(encoders), config.decoders)

    def _port_of(self, node: str, hop: Hop) -> str | None:
        """A hop that leads nowhere gets a name that no port has, so that the node refuses it."""
        link = self._tables.link_for(node, hop)
        if link is None:
            return hop.address or hop.interface
        backwards = link.directed and node != link.a
        return f"{link.port(node)} (outwards)" if backwards else link.port(node)

    def _describe(self, index: int, node: str, compilers: list[Compiler]) -> ForwarderSpec:
        clients = [host.port for (at, _), host in self._clients.items() if at == node]
        spec = ForwarderSpec(
            node,
            (*self._wiring.link_ports(node), *clients),
            partial(open_engine, self._spec.engine, compilers),
            namespace=self._wiring.nodes[node].descriptor,
        )
        if node not in self._spec.ovs:
            return spec
        engine = partial(ovs.open_ovs, self._files.ovs(index), self._lock)
        return replace(spec, open_engine=engine, functions=ovs.FUNCTIONS)

    def _add_client(self, node: str, port: str, service: str) -> ClientHost:
        self._clients[node, port] = host = self._wiring.add_client(node, port)
        self._gateway.open(node, host, service)
        return host

    async def _await_signal(self, links: Iterable[Link]) -> None:
        """Until both ends of each link are up, with their next hops resolved, or both are down."""
        waiting = {(node, link.port(node)): link for link in links for node in (link.a, link.b)}
        deadline = time.monotonic() + _SIGNAL_TIMEOUT_S
        while True:
            nodes = list({node for node, _ in waiting})
            found = await asyncio.gather(*(self._forwarders[node].read_ports() for node in nodes))
            for node, ports in zip(nodes, found, strict=True):
                for port in ports:
                    link = waiting.get((node, port.name))
                    if link and bool(port.down) == (link.name in self._down):
                        del waiting[node, port.name]
            if not waiting:
                return
            if time.monotonic() > deadline:
                names = listing(dict.fromkeys(f"'{link.name}'" for link in waiting.values()))
                raise RfdError(f"the ports of link {names} do not change their state")
            await asyncio.sleep(_POLL_S)

    async def _read_states(self) -> dict[str, NodeState]:
        states = await asyncio.gather(*(each.state() for each in self._forwarders.values()))
        return dict(zip(self._forwarders, states, strict=True))

    def _overload(self, states: Iterable[NodeState], *, only_lent: bool) -> Overload:
        own = self._gateway.overload(only_lent=only_lent)
        overruns = sum(state.dropped.get(Drop.OVERRUN, 0) for state in states)
        return replace(own, dropped=own.dropped + overruns)


class _NodePlane:
    has_limits = True

    def __init__(self, network: EthernetNetwork, node: str, forwarder: RemoteForwarder):
        self._network, self._node, self._forwarder = network, node, forwarder

    async def check(self, config: NodeConfig) -> list[str]:
        await self._network.open_clients(self._node, config)
        return await self._forwarder.check(self._network.name_ports(self._node, config))

    async def program(self, config: NodeConfig) -> None:
        await self._network.open_clients(self._node, config)
        self._network.note_services(self._node, config)
        await self._forwarder.program(self._network.name_ports(self._node, config))

    async def state(self) -> NodeState:
        return await self._forwarder.state()
