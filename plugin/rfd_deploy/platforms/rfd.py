"""The project's own platform: devices that implement the rfd-forwarding module."""

from collections.abc import Callable, Iterator, Mapping
from sys import intern
from typing import ClassVar, TypeVar

from rfd_deploy.forwarding.model import (
    Decoder,
    Direction,
    Encoder,
    Entry,
    History,
    Hop,
    NodeConfig,
)
from rfd_deploy.inventory.model import Abilities, Selector
from rfd_deploy.platforms.base import ManagedList, Module, Platform, Step, UnreadableError
from rfd_deploy.platforms.fields import converted
from rfd_deploy.platforms.requirements import RevisionNeed
from rfd_deploy.platforms.rfd_text import read_text
from rfd_deploy.resources import YANG_DIR
from rfd_deploy.routing.model import SubFlowId
from rfd_deploy.xmltree import Element, child, children, leaf, local_name, plain_content

MODULE = Module("rfd-forwarding", "urn:rfd-deploy:yang:rfd-forwarding", "2026-12-21")
_TWO_SUBFLOWS_SINCE = "2026-12-23"

FORWARDING = f"{{{MODULE.namespace}}}forwarding"
_TOP = (Step(FORWARDING),)
ENTRIES = ManagedList("entry", _TOP, f"{{{MODULE.namespace}}}entry", "label")
ENCODERS = ManagedList("encoder", _TOP, f"{{{MODULE.namespace}}}encoder", "service")
DECODERS = ManagedList("decoder", _TOP, f"{{{MODULE.namespace}}}decoder", "service")

_T = TypeVar("_T")


class Rfd(Platform):
    name = "rfd"
    abilities = Abilities()
    modules = (MODULE,)
    lists = (ENTRIES, ENCODERS, DECODERS)
    yang_dir = YANG_DIR

    inner_keys: ClassVar = {"branch": "out-interface", "output": "sub-flow", "input": "sub-flow"}
    defaults: ClassVar = {
        "reset-after": "1000",
        "hold-off": "0",
        "wait-to-restore": "300",
        "revertive": "true",
    }
    numbers = frozenset(
        {"label", "out-label", "window", "reset-after", "hold-off", "wait-to-restore"}
    )

    def read(self, root: Element) -> NodeConfig:
        content = plain_content(root, FORWARDING)
        if content is not None and (config := read_text(content)) is not None:
            return config
        return NodeConfig(
            tuple(map(_entry, ENTRIES.elements(root))),
            tuple(map(_encoder, ENCODERS.elements(root))),
            tuple(map(_decoder, DECODERS.elements(root))),
        )

    def service_of(self, element: Element) -> str:
        return leaf(element, "service") or ""

    def revisions(self, config: NodeConfig, root: Element) -> Iterator[RevisionNeed]:
        yield from super().revisions(config, root)
        encoders = [(encoder.service, encoder.outputs) for encoder in config.encoders]
        decoders = [(decoder.service, decoder.inputs) for decoder in config.decoders]
        for service, parts in (*encoders, *decoders):
            if len(parts) < len(SubFlowId):
                reason = f"service '{service}', which has only two sub-flows,"
                yield RevisionNeed(MODULE.name, _TWO_SUBFLOWS_SINCE, reason)

    def features(self, config: NodeConfig) -> Mapping[str, frozenset[str]]:
        return {MODULE.name: frozenset(map(str, config.functions))}


def is_builtin_rfd(platform: Platform) -> bool:
    """Short cuts hold for this class alone: a plugin's subclass may read its entries otherwise."""
    return type(platform) is Rfd


def _get(element: Element, name: str, convert: Callable[[str], _T]) -> _T:
    found = child(element, name)
    if found is not None:
        return converted(found, convert)
    if name in Rfd.defaults:
        return convert(Rfd.defaults[name])
    raise UnreadableError(f"<{local_name(element)}> has no <{name}>", element)


def _outputs(element: Element) -> tuple[Hop, ...]:
    hops = children(element, "cross-connect")
    for splitter in children(element, "splitter"):
        hops += children(splitter, "branch")
    if not hops and child(element, "to-decoder") is None:
        raise UnreadableError(f"<{local_name(element)}> leads nowhere", element)
    return tuple(
        Hop(_get(hop, "out-interface", intern), _get(hop, "out-label", int)) for hop in hops
    )


def _history(element: Element) -> History:
    return History(_get(element, "window", int), _get(element, "reset-after", int))


def _merger_mode(merger: Element) -> History | Selector:
    if (eliminate := child(merger, "eliminate")) is not None:
        return _history(eliminate)
    if (select := child(merger, "select")) is not None:
        return Selector(
            _get(select, "hold-off", int),
            _get(select, "wait-to-restore", int),
            _get(select, "revertive", {"true": True, "false": False}.__getitem__),
        )
    raise UnreadableError("<merger> has neither <eliminate> nor <select>", merger)


def _entry(element: Element) -> Entry:
    merger = child(element, "merger")
    return Entry(
        label=_get(element, "label", int),
        service=_get(element, "service", intern),
        direction=_get(element, "direction", Direction),
        part=_get(element, "sub-flow", SubFlowId),
        interfaces=(
            (_get(element, "in-interface", intern),)
            if merger is None
            else (
                _get(merger, "working-interface", intern),
                _get(merger, "protection-interface", intern),
            )
        ),
        outputs=_outputs(element),
        merger=None if merger is None else _merger_mode(merger),
    )


def _encoder(element: Element) -> Encoder:
    return Encoder(
        service=_get(element, "service", intern),
        direction=_get(element, "direction", Direction),
        interface=_get(element, "client-interface", intern),
        outputs={_get(o, "sub-flow", SubFlowId): _outputs(o) for o in children(element, "output")},
    )


def _decoder(element: Element) -> Decoder:
    return Decoder(
        service=_get(element, "service", intern),
        direction=_get(element, "direction", Direction),
        interface=_get(element, "client-interface", intern),
        history=_history(element),
        inputs={
            _get(i, "sub-flow", SubFlowId): tuple(
                converted(label, int) for label in children(i, "label")
            )
            for i in children(element, "input")
        },
    )
