"""The entries of one or more documents, gathered before they are checked against each other."""

from collections.abc import Mapping

from rfd_deploy.errors import InputError
from rfd_deploy.inventory import keys
from rfd_deploy.inventory.model import MergerMode
from rfd_deploy.inventory.parsing.entries import ProblemLog, RawEntry, Source, SourceLocation
from rfd_deploy.inventory.parsing.tree import is_null, line_of
from rfd_deploy.inventory.parsing.values import FLAG, read_name, shape
from rfd_deploy.inventory.units import quoted
from rfd_deploy.text import listing

_SECTIONS = ("defaults", "nodes", "links", "service_defaults", "services")
_ABOUT_THE_FILE = ("format", "$schema")


class Draft:
    def __init__(
        self, node_keys: keys.Keys = keys.NODE_ENTRY, sections: tuple[str, ...] = _SECTIONS
    ) -> None:
        self.findings = ProblemLog()
        self.defaults = RawEntry("defaults", SourceLocation(None, None))
        self.service_defaults = RawEntry("service_defaults", SourceLocation(None, None))
        self.nodes: dict[str, RawEntry] = {}
        self.links: list[RawEntry] = []
        self.services: list[RawEntry] = []
        self.exclusive: bool | None = None
        """Only a devices file has this."""
        self.complete = True
        """False once a part that may define nodes or defaults could not be read."""
        self._node_keys = node_keys
        self._sections = sections
        self._top_keys = (*sections, *_ABOUT_THE_FILE)

    def add(self, document: object, source: Source) -> None:
        if not isinstance(document, Mapping):
            self.complete = False
            self.findings.add(
                SourceLocation(source.file, getattr(document, "line", None)),
                f"expected a map with {listing(self._sections)}, not {shape(document)}",
                "start with a line 'nodes:'; `rfd-deploy import` converts other formats",
            )
            return
        if not self._readable_format(document, source):
            self.complete = False
            return
        for key, body, place, right in source.members(document, self._top_keys, ""):
            if not right:
                self.complete &= key not in ("nodes", "defaults")
            elif is_null(body) or key in _ABOUT_THE_FILE or body in ([], {}):
                continue
            elif key == "exclusive":
                self._set_exclusive(body, place)
            elif key == "defaults":
                more = source.entry(body, self._node_keys, key, place.line)
                self._add_defaults(self.defaults, more)
            elif key == "service_defaults":
                more = source.entry(body, keys.SERVICE_DEFAULTS, key, place.line)
                self._add_defaults(self.service_defaults, more)
            elif key == "nodes":
                self._add_nodes(body, place, source)
            elif key == "links":
                self.links += self._listed(body, "link", keys.LINK, place, source)
            else:
                self.services += self._listed(body, "service", keys.SERVICE_ENTRY, place, source)

    def with_defaults(self, node: RawEntry) -> RawEntry:
        inherited = {k: v for k, v in self.defaults.values.items() if k not in node.places}
        places = self.defaults.places | node.places
        return RawEntry(node.subject, node.place, inherited | node.values, places)

    def apply_service_defaults(self, service: RawEntry) -> None:
        """The default settings of a selector are for the services that have one."""
        defaults = self.service_defaults
        merger = (service if "merger" in service.places else defaults).values.get("merger")
        for key, place in defaults.places.items():
            if key in service.places or (key in keys.SELECTOR and merger is not MergerMode.SELECT):
                continue
            service.places[key] = place
            if key in defaults.values:
                service.values[key] = defaults.values[key]

    def _readable_format(self, document: Mapping[str, object], source: Source) -> bool:
        if str(document.get("format", keys.FORMAT)) == str(keys.FORMAT):
            return True
        self.findings.add(
            SourceLocation(source.file, line_of(document, "format")),
            f"this release reads format {keys.FORMAT} only",
            "upgrade rfd-deploy",
        )
        return False

    def _add_defaults(self, defaults: RawEntry, more: RawEntry) -> None:
        for key, place in more.places.items():
            if key not in defaults.places:
                defaults.places[key] = place
                if key in more.values:
                    defaults.values[key] = more.values[key]
            elif key in more.values and more.values[key] != defaults.values.get(key):
                self.findings.about(
                    more,
                    key,
                    f"'{key}' already has another default{defaults.at(key).seen_from(place)}",
                    "defaults hold for all files; keep one",
                )

    def _set_exclusive(self, body: object, place: SourceLocation) -> None:
        try:
            self.exclusive = bool(FLAG.read(body) or self.exclusive)
        except InputError as error:
            problem = error.problems[0]
            self.findings.add(place, f"exclusive: {problem.message}", problem.hint)

    def _add_nodes(self, body: object, place: SourceLocation, source: Source) -> None:
        if not isinstance(body, Mapping):
            self.complete = False
            message = f"nodes: expected a map from names to nodes, not {shape(body)}"
            self.findings.add(place, message, "write each on its own line, like 'ams: {}'")
            return
        for typed, node in body.items():
            name, line = str(typed), line_of(body, typed)
            subject = f"node {quoted(name)}"
            entry = source.entry({} if is_null(node) else node, self._node_keys, subject, line)
            try:
                read_name(typed)
            except InputError as error:
                problem = error.problems[0]
                self.findings.add(entry.place, f"a node's name: {problem.message}", problem.hint)
            if (first := self.nodes.setdefault(name, entry)) is not entry:
                message = f"it is already defined{first.place.seen_from(entry.place)}"
                self.findings.about(entry, None, message, "keep one, or rename one")

    def _listed(
        self, body: object, noun: str, known: keys.Keys, place: SourceLocation, source: Source
    ) -> list[RawEntry]:
        if not isinstance(body, list | tuple):
            message = f"{noun}s: expected a list, not {shape(body)}"
            self.findings.add(place, message, f"start each {noun} with '- '")
            return []
        return [
            source.entry(item, known, _subject(noun, item, index), line_of(body, index))
            for index, item in enumerate(body)
            if item is not None
        ]


def _subject(noun: str, item: object, index: int) -> str:
    if isinstance(item, Mapping):
        if isinstance(name := item.get("name"), str):
            return f"{noun} {quoted(name)}"
        if isinstance(a := item.get("a"), str) and isinstance(b := item.get("b"), str):
            return f"{noun} {quoted(f'{a}-{b}')}"
    return f"{noun} number {index + 1}"
