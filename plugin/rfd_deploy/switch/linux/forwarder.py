"""A node's forwarding process: its engine, kept in step with its interfaces and its config.

`RemoteForwarder` starts it. It logs each change of a port, and each new problem, to standard error.
"""

import logging
import select
from collections.abc import Callable, Iterable
from typing import Any

from rfd_deploy.errors import InputError, RfdError
from rfd_deploy.forwarding.model import NodeConfig
from rfd_deploy.switch.engines import limits
from rfd_deploy.switch.engines.model import SwitchPort
from rfd_deploy.switch.iproute import ChangeMonitor
from rfd_deploy.switch.linux import namespaces
from rfd_deploy.switch.linux.model import ForwarderSpec, PortSettings
from rfd_deploy.switch.linux.ports import Ports
from rfd_deploy.switch.linux.undo import UndoLog
from rfd_deploy.switch.state import DownReason, NodeState, PortState
from rfd_deploy.switch.worker import Parent
from rfd_deploy.text import listing, printable

log = logging.getLogger(__name__)


class NodeForwarder:
    def __init__(self, spec: ForwarderSpec):
        self._spec = spec
        self._undo = UndoLog(spec.undo_log)
        self._ports = Ports(self._undo)
        self._given: tuple[list[SwitchPort], list[int]] | None = None
        """The ports as the engine last took them, and their interfaces' indexes."""
        self._config = NodeConfig()
        self._engine_problems: dict[str, str] = {}
        self._faults: list[str] = []
        self._logged: set[str] = set()
        self._started = False

    def serve(self, parent: Parent) -> None:
        operations: dict[str, Callable[..., Any]] = {
            "start": self._start,
            "add_ports": self._add_ports,
            "read_ports": self._read_ports,
            "check": self._check,
            "program": self._program,
            "state": self._state,
            "close": self._close,
        }
        monitor = ChangeMonitor()
        poller = select.poll()
        poller.register(parent, select.POLLIN)
        poller.register(monitor, select.POLLIN)
        while True:
            ready = dict(poller.poll())
            if monitor.drain(self._ports.indexes) and self._started:
                try:
                    self._read_ports()
                except (RfdError, OSError) as error:  # forwarding goes on with what was last known
                    log.warning("cannot read the interfaces: %s", error)
            if parent.fileno() in ready:
                number, operation, arguments = parent.receive()
                try:
                    result = operations[operation](*arguments)
                except RfdError as error:
                    result = error
                parent.answer(number, result)

    def _start(self) -> None:
        self._engine, self._reason = self._spec.open_engine()
        self._started = True
        self._add_ports(self._spec.ports)

    def _close(self) -> None:
        if self._started:
            self._started = False
            self._engine.close()

    def _add_ports(self, ports: Iterable[PortSettings]) -> None:
        self._ports.add(ports)
        self._read_ports(strict=True)

    def _read_ports(self, *, strict: bool = False) -> tuple[PortState, ...]:
        """Unless `strict`, an interface that cannot be used is reported, and the rest carry on."""
        self._ports.refresh()
        if strict and self._ports.problems:
            raise RfdError("; ".join(self._ports.problems.values()))
        ports = [port.for_engine() for port in self._ports.attached.values()]
        if (given := (ports, self._ports.indexes)) != self._given:
            self._undo.note_engine(port.interface for port in ports)
            try:
                self._engine.set_ports(ports)
            except RfdError as error:
                if strict:
                    raise
                self._engine_problems["ports"] = str(error)
            else:
                self._given = given
                self._engine_problems.pop("ports", None)
        self._log_news()
        return self._port_states()

    def _check(self, config: NodeConfig) -> list[str]:
        faults: list[str] = []
        try:
            limits.require_within_limits(config)
        except InputError as error:
            faults += map(str, error.problems)
        if lacking := sorted(config.functions - self._spec.functions):
            faults.append(
                f"this node's engine, {self._engine.name}, cannot {listing(lacking, last='or')}"
            )
        # A port whose interface is missing is only down, so it counts here.
        ports = [
            SwitchPort(p.name, p.interface, p.client, 0) for p in self._ports.settings.values()
        ]
        return faults + list(map(str, limits.unknown_ports(config, ports)))

    def _program(self, config: NodeConfig) -> None:
        try:
            self._engine.program(config)
        except RfdError as error:
            self._engine_problems["config"] = f"the previous config is still in force: {error}"
        else:
            self._config = config
            self._engine_problems.pop("config", None)
        self._faults = self._check(self._config)
        self._log_news()

    def _state(self) -> NodeState:
        status = self._engine.status(self._spec.node)
        return NodeState(
            str(self._engine.name),
            self._reason,
            self._port_states(),
            status.functions,
            dict(status.dropped),
            self._problems(),
            self._warnings(),
        )

    def _problems(self) -> tuple[str, ...]:
        return (*self._engine_problems.values(), *self._ports.problems.values(), *self._faults)

    def _warnings(self) -> tuple[str, ...]:
        ports = [port.for_engine() for port in self._ports.attached.values()]
        unknown = set(limits.unknown_ports(self._config, ports))
        return tuple(str(p) for p in limits.shortfalls(self._config, ports) if p not in unknown)

    def _port_states(self) -> tuple[PortState, ...]:
        attached = self._ports.attached
        required: dict[str | None, int] = {}
        for encoder in self._config.encoders:
            if client := attached.get(encoder.interface):
                needed = limits.link_mtu_for(client.interface.mtu)
                for hop in (hop for hops in encoder.outputs.values() for hop in hops):
                    required[hop.interface] = max(needed, required.get(hop.interface, 0))
        return tuple(
            PortState(
                name,
                settings.client,
                port.down if (port := attached.get(name)) else DownReason.NO_INTERFACE,
                settings.interface,
                port.interface.mtu if port else None,
                required.get(name),
                settings.neighbour,
                port.next_hop_mac if port else None,
            )
            for name, settings in self._ports.settings.items()
        )

    def _log_news(self) -> None:
        facts = [
            f"port '{port.name}' is {f'down: {port.down}' if port.down else 'up'}"
            for port in self._port_states()
        ]
        facts += [f"problem: {problem}" for problem in self._problems()]
        facts += [f"warning: {warning}" for warning in self._warnings()]
        for fact in facts:
            if fact not in self._logged:
                log.warning("%s: %s", printable(self._spec.node), printable(fact))
        self._logged = set(facts)


def main() -> None:
    logging.basicConfig(format="%(message)s")
    parent = Parent()
    spec: ForwarderSpec = parent.receive()
    if spec.namespace is not None:
        namespaces.enter(spec.namespace)
    NodeForwarder(spec).serve(parent)


if __name__ == "__main__":
    main()
