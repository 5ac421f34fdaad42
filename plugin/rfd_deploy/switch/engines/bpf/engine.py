"""The tc-BPF engine: the kernel forwards, and this class keeps its maps in step with the config."""

import os
import socket
from collections.abc import Hashable, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing
from ctypes import c_int64, sizeof

from rfd_deploy.errors import Problem, RfdError
from rfd_deploy.forwarding.model import NodeConfig
from rfd_deploy.inventory.model import Selector
from rfd_deploy.routing.model import SubFlowId
from rfd_deploy.switch.engines.base import Attachment, BaseEngine
from rfd_deploy.switch.engines.bpf import layout
from rfd_deploy.switch.engines.bpf.compiler import Compiler, compile_engine, installed_compilers
from rfd_deploy.switch.engines.bpf.libbpf import ARRAY, HASH, BpfMap, BpfObject, require_bpf
from rfd_deploy.switch.engines.bpf.table import (
    Table,
    TablePorts,
    identity,
    selector_identity,
    sides,
)
from rfd_deploy.switch.engines.interfaces import inner_pair
from rfd_deploy.switch.engines.model import EngineName, EngineStatus, EngineUnavailableError
from rfd_deploy.switch.packets.counters import drops, function_status
from rfd_deploy.switch.status import FunctionStatus

_PROGRAMS = ("from_client", "from_inner_pair", "from_link")


class BpfEngine(BaseEngine):
    name = EngineName.BPF

    def __init__(self, compilers: Sequence[Compiler] = ()):
        super().__init__()
        require_bpf()
        self.compiler, self._object = _load_programs(compilers or installed_compilers())
        self._inner_pairs: dict[str, tuple[int, int]] = {}
        self._table = Table(NodeConfig(), TablePorts({}, {}), None)

    def hold_clock(self, now: float) -> None:
        super().hold_clock(now)
        self._object.map("held_clock").write(0, c_int64(layout.clock_time(now)))

    def _attach(self, attachment: Attachment) -> None:
        port, index, held = attachment.port, attachment.index, attachment.held
        if not port.client:
            held.callback(os.close, self._object.attach("from_link", index))
            return
        inlet, outlet = map(socket.if_nametoindex, inner_pair(port.interface))
        self._inner_pairs[port.name] = inlet, outlet
        held.callback(self._inner_pairs.pop, port.name)
        held.callback(os.close, self._object.attach("from_inner_pair", outlet))
        held.callback(os.close, self._object.attach("from_client", index))

    def _load(self, config: NodeConfig) -> None:
        old = self._table
        new = Table(config, TablePorts(self._attached, self._inner_pairs), old)
        memories = [
            (
                self._object.map("histories"),
                layout.HISTORY_BYTES,
                old.with_history,
                new.with_history,
            ),
            (self._object.map("stores"), layout.STORE_BYTES, old.with_store, new.with_store),
        ]
        try:
            with ExitStack() as undo:
                for outer, size, before, after in memories:
                    _add_memory(outer, size, sorted(after - before), undo)
                self._install(new)
                undo.pop_all()
        except OSError as error:
            raise RfdError(
                f"the kernel cannot hold the forwarding table: {error.strerror}",
                f"each decoder takes {layout.STORE_BYTES / 2**20:.1f} MiB of memory",
            ) from None
        self._table = new
        for outer, _, before, after in memories:
            outer.delete_all(sorted(before - after))

    def _install(self, table: Table) -> None:
        counter_sets, states = self._object.map("counter_sets"), self._object.map("states")
        for place in table.counters.new:
            counter_sets.write(place, layout.CCounters())
        for place, state in table.first_states.items():
            states.write(place, state)
        room = 4 * len(table.rules) + 1  # so that a lookup seldom passes another rule
        with closing(BpfMap.create(HASH, sizeof(layout.CRule), room)) as rules:
            for key, rule in table.rules.items():
                rules.write(key, rule)
            self._object.map("table").insert_maps({0: rules})

    def _read_status(self, node: str) -> EngineStatus:
        return EngineStatus(tuple(self._functions(node)), drops(self._read_counters(0)))

    def _functions(self, node: str) -> Iterator[FunctionStatus]:
        def counts(owner: Hashable) -> dict[str, int]:
            return self._read_counters(self._table.counters.places[owner])

        for encoder in self._config.encoders:
            yield function_status(node, encoder, self._way_out, counts(identity(encoder)), {})
        for entry in self._config.entries:
            names = entry.interfaces if entry.merger else ()
            inputs = {name: counts((identity(entry), name))["received"] for name in names}
            selected = None
            if isinstance(entry.merger, Selector):
                place = self._table.states.places[selector_identity(entry)]
                selected = sides(entry)[
                    self._object.map("states").read(place, layout.CState()).active
                ]
            own = counts(identity(entry))
            yield function_status(node, entry, self._way_out, own, inputs, selected)
        for decoder in self._config.decoders:
            own = counts(identity(decoder))
            inputs = {part.value: own[f"input_{part.value}"] for part in SubFlowId}
            yield function_status(node, decoder, self._way_out, own, inputs)

    def _read_counters(self, place: int) -> dict[str, int]:
        values = self._object.map("counter_sets").read(place, layout.CCounters())
        return dict(zip(layout.COUNTERS, values, strict=True))

    def _stop(self) -> None:
        self._object.close()


def _load_programs(compilers: Iterable[Compiler]) -> tuple[Compiler, BpfObject]:
    """With the first compiler whose output the kernel takes."""
    problems: list[Problem] = []
    for compiler in compilers:
        try:
            return compiler, BpfObject(compiler.output or compile_engine(compiler), _PROGRAMS)
        except EngineUnavailableError as error:
            problems += error.problems
    raise EngineUnavailableError(
        dict.fromkeys(problems) or "no compiler for BPF is installed",
        "install clang, or the extra rfd-deploy[bpf]",
    )


def _add_memory(outer: BpfMap, size: int, places: list[int], undo: ExitStack) -> None:
    # A few at a time: each takes a file descriptor until it is inserted.
    for start in range(0, len(places), 128):
        batch = places[start : start + 128]
        with ExitStack() as made:
            maps = {p: made.enter_context(closing(BpfMap.create(ARRAY, size, 1))) for p in batch}
            outer.insert_maps(maps)
        undo.callback(outer.delete_all, batch)
