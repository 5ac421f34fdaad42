"""Parsing a device's capabilities and YANG modules from its hello."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from urllib.parse import parse_qsl

YANG_LIBRARY = "urn:ietf:params:xml:ns:yang:ietf-yang-library"
JUNOS = "http://xml.juniper.net/netconf/junos/1.0"

_MONITORING = "urn:ietf:params:xml:ns:yang:ietf-netconf-monitoring"
# Junos also uses the longer form, from a draft of RFC 4741.
_STANDARD = re.compile(r"urn:ietf:params:(?:xml:ns:)?netconf:capability:([\w-]+):([\d.]+)")


@dataclass(frozen=True, slots=True)
class AdvertisedModule:
    """A YANG module that a device implements."""

    name: str
    namespace: str
    revision: str | None = None
    features: frozenset[str] = frozenset()
    deviations: tuple[str, ...] = ()
    """The names of the modules that deviate from it."""


@dataclass(frozen=True, slots=True)
class Capabilities:
    candidate: bool = False
    writable_running: bool = False
    startup: bool = False
    rollback_on_error: bool = False
    confirmed_commit: bool = False
    persist: bool = False
    """confirmed-commit 1.1: `persist`, `persist-id` and `cancel-commit`."""
    validate: bool = False
    test_only: bool = False
    """validate 1.1."""
    modules: Mapping[str, AdvertisedModule] = field(default_factory=dict)
    """Those in the hello. `Session.module` also finds YANG 1.1 modules, which are not."""
    monitoring: bool = False
    """ietf-netconf-monitoring, which has `get-schema`."""
    yang_library: bool = False
    uris: tuple[str, ...] = field(default=(), repr=False, compare=False)
    """All of the hello's capabilities, without white space."""

    @property
    def standard_uris(self) -> list[str]:
        """The protocol's capabilities as RFC 6241 spells them, without their parameters."""
        found = (_STANDARD.fullmatch(uri.partition("?")[0]) for uri in self.uris)
        return [f"urn:ietf:params:netconf:capability:{m[1]}:{m[2]}" for m in found if m]


def parse_capabilities(uris: Iterable[str]) -> Capabilities:
    return _parse(tuple(filter(None, ("".join(uri.split()) for uri in uris))))


@lru_cache(16)  # The devices of one kind all send the same hello, with hundreds of modules.
def _parse(uris: tuple[str, ...]) -> Capabilities:
    versions: dict[str, set[str]] = {}
    modules: dict[str, AdvertisedModule] = {}
    for uri in uris:
        base, _, query = uri.partition("?")
        # Some devices escape the ampersands twice.
        parameters = dict(parse_qsl(query.replace("&amp;", "&")))
        if standard := _STANDARD.fullmatch(base):
            versions.setdefault(standard[1], set()).add(standard[2])
        elif name := parameters.get("module"):
            features, deviations = (
                tuple(filter(None, parameters.get(key, "").split(",")))
                for key in ("features", "deviations")
            )
            revision = parameters.get("revision")
            # A hello may also list older revisions, which other modules import.
            if name not in modules or (revision or "") > (modules[name].revision or ""):
                modules[name] = AdvertisedModule(
                    name, base, revision, frozenset(features), deviations
                )
    return Capabilities(
        candidate="candidate" in versions,
        writable_running="writable-running" in versions,
        startup="startup" in versions,
        rollback_on_error="rollback-on-error" in versions,
        confirmed_commit="confirmed-commit" in versions,
        persist="1.1" in versions.get("confirmed-commit", ()),
        validate="validate" in versions,
        test_only="1.1" in versions.get("validate", ()),
        modules=modules,
        monitoring=any(uri.partition("?")[0] == _MONITORING for uri in uris),
        yang_library="yang-library" in versions,
        uris=uris,
    )
