"""Looking modules up in a device's YANG library (RFC 7895 and RFC 8525)."""

from collections.abc import Callable

from rfd_deploy.netconf.capabilities import YANG_LIBRARY, AdvertisedModule
from rfd_deploy.netconf.errors import RefusedError
from rfd_deploy.xmltree import Element, add, children, leaf, local_name, parse_xml, value

# The two forms are asked for apart, as a device may refuse a filter that names a node it lacks.
_FORMS = (("modules-state", "module"), ("yang-library", "module-set", "module"))


class YangLibrary:
    """Asks for one module at a time, since a router's library lists about a thousand."""

    def __init__(self, get: Callable[[Element], Element], *, advertised: bool):
        self.problem: str | None = None
        """Why a library that the hello advertises cannot be read, once that is found out."""
        self._get = get
        self._advertised = advertised
        self._refusal: str | None = None
        self._whole: list[Element] | None = None
        self._found: dict[str, AdvertisedModule | None] = {}

    def module(self, name: str) -> AdvertisedModule | None:
        """A module that the device implements, and does not just import."""
        if name not in self._found:
            found = None if self._whole else _implemented(self._entries(name), name)
            self._found[name] = found or _implemented(self._read_whole(), name)
        return self._found[name]

    def newest_revision(self, name: str) -> str | None:
        """Of a module that the device implements or imports."""
        named = (entry for entry in self._read_whole() if leaf(entry, "name") == name)
        return max((leaf(entry, "revision") or "" for entry in named), default=None) or None

    def _read_whole(self) -> list[Element]:
        """An empty reply to a look-up may also mean that access rules hide the library."""
        if self._whole is None:
            self._whole = self._entries() if self._advertised else []
            if self._advertised and not self._whole:
                self.problem = self._refusal or "it lists no module"
        return self._whole

    def _entries(self, name: str | None = None) -> list[Element]:
        for top, *path in _FORMS:
            inner = subtree = parse_xml(f'<{top} xmlns="{YANG_LIBRARY}"/>')
            if name:
                for step in (*path, "name"):
                    inner = add(inner, step)
                inner.text = name
            try:
                data = self._get(subtree)
            except RefusedError as refusal:
                self._refusal = str(refusal.errors[0])
                continue
            tags = (f"{{{YANG_LIBRARY}}}{tag}" for tag in ("module", "import-only-module"))
            if entries := list(data.iter(*tags)):
                return entries
        return []


def _implemented(entries: list[Element], name: str) -> AdvertisedModule | None:
    for entry in entries:
        is_imported = local_name(entry) != "module" or leaf(entry, "conformance-type") == "import"
        if leaf(entry, "name") == name and not is_imported:
            return AdvertisedModule(
                name,
                leaf(entry, "namespace") or "",
                leaf(entry, "revision") or None,
                frozenset(value(feature) for feature in children(entry, "feature")),
                # RFC 7895 has a list with the key `name`, and RFC 8525 a leaf-list.
                tuple(leaf(each, "name") or value(each) for each in children(entry, "deviation")),
            )
    return None
