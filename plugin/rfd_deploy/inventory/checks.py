"""Checking an inventory's entries against each other and against their platforms."""

from collections.abc import Mapping

from rfd_deploy.inventory import keys
from rfd_deploy.inventory.model import (
    Abilities,
    Access,
    Function,
    Inventory,
    Link,
    MergerMode,
    Node,
    Selector,
    Service,
)
from rfd_deploy.inventory.naming import as_seen, distinct
from rfd_deploy.inventory.parsing.draft import Draft
from rfd_deploy.inventory.parsing.entries import RawEntry
from rfd_deploy.inventory.parsing.values import MAX_NAME
from rfd_deploy.inventory.units import quoted
from rfd_deploy.text import listing

DEFAULT_PLATFORM = Node("").platform
_LINK_ENDS = ("a", "b")
_SERVICE_ENDS = ("source", "target")


def check_inventory(draft: Draft, platforms: Mapping[str, Abilities] | None) -> Inventory:
    """The inventory, or an InputError with all that both passes found."""
    if platforms is None:
        platforms = {DEFAULT_PLATFORM: Abilities()}
    checker = _Checker(draft, platforms)
    checker.check()
    draft.findings.raise_any()
    nodes = {
        name: Node(
            name,
            merger_modes=platforms[node.values["platform"]].merger_modes,
            access=Access(**node.only(keys.ACCESS)),
            **node.only(keys.NODE),
        )
        for name, node in checker.nodes.items()
    }
    links = (Link(**link.values) for link in draft.links)
    services = (
        Service(selector=Selector(**service.only(keys.SELECTOR)), **service.only(keys.SERVICE))
        for service in draft.services
    )
    return Inventory(nodes, {x.name: x for x in links}, {x.name: x for x in services})


class _Checker:
    """Fills in the entries' defaults as it goes, and takes out the values that prove wrong."""

    def __init__(self, draft: Draft, platforms: Mapping[str, Abilities]) -> None:
        self.draft = draft
        self.platforms = platforms
        self.report = draft.findings.about
        self.nodes = {name: draft.with_defaults(node) for name, node in draft.nodes.items()}
        self.spellings = {as_seen(name): name for name in self.nodes}
        self.ports: dict[tuple[str, str], RawEntry] = {}
        self.groups: dict[str, tuple[str, RawEntry]] = {}
        self.link_names: set[str] = set()
        self.group_names: set[str] = set()

    def check(self) -> None:
        links, services = self.draft.links, self.draft.services
        for name, node in self.nodes.items():
            self._platform(name, node)
            self._coordinates(node)
        for link in links:
            self._ends(link, _LINK_ENDS)
        self._name_links(links, taken=self._unique_names(links))
        for link in links:
            self._ports(link, _LINK_ENDS)
            self._addresses(link)
            self._groups(link)
        self.link_names = {link.values["name"] for link in links if "name" in link.values}
        self.group_names = {group for link in links for group in link.values.get("srlgs", ())}
        self._unique_names(services)
        avoidable = {*self.nodes, *self.link_names, *self.group_names}
        for service in services:
            self.draft.apply_service_defaults(service)
            self._ends(service, _SERVICE_ENDS)
            self._ports(service, _SERVICE_ENDS)
            self._coders(service)
            self._selector(service)
            self._avoid(service, avoidable)

    def _platform(self, name: str, node: RawEntry) -> None:
        def refuse(key: str, message: str, hint: str) -> None:
            # A bad default is one problem, however many nodes inherit it.
            inherited = key not in self.draft.nodes[name].places and key in node.places
            self.report(self.draft.defaults if inherited else node, key, message, hint)
            node.values.pop(key, None)

        if node.faulty("platform") or not (self.draft.complete or "platform" in node.values):
            return
        typed = node.values.get("platform", DEFAULT_PLATFORM)
        platform = typed if typed in self.platforms else typed.lower()
        if platform not in self.platforms:
            close = self.draft.findings.suggest(typed, self.platforms)
            hint = close or f"the platforms are {listing(sorted(self.platforms))}"
            refuse("platform", f"no platform {quoted(typed)}", hint)
            return
        node.values["platform"] = platform
        offered = self.platforms[platform]
        if not node.faulty("functions") and (
            extra := node.values.setdefault("functions", offered.functions) - offered.functions
        ):
            has = listing(sorted(offered.functions)) or "none: it only cross-connects"
            message = f"platform '{platform}' cannot {listing(sorted(extra), last='or')}"
            refuse("functions", message, f"its functions are {has}")
        labels = node.values.setdefault("labels", offered.labels)
        if labels.first not in offered.labels or labels.last not in offered.labels:
            message = f"labels {labels} are outside the range of platform '{platform}'"
            refuse("labels", message, f"keep within {offered.labels}")
        for key in keys.PLATFORM_SETTINGS:
            if key in node.values and key not in offered.settings:
                if key in self.draft.nodes[name].places:
                    refuse(key, f"platform '{platform}' has no {key}", "remove the key")
                else:  # A default is for the nodes that can use it.
                    del node.values[key]

    def _coordinates(self, node: RawEntry) -> None:
        for given, other in (("latitude", "longitude"), ("longitude", "latitude")):
            if given in node.places and other not in node.places:
                self.report(node, given, f"it has a {given} and no {other}", "give both or neither")

    def _ends(self, entry: RawEntry, ends: tuple[str, str]) -> None:
        for end in ends:
            typed = entry.values.get(end)
            if typed is None or typed in self.nodes:
                continue
            del entry.values[end]
            if as_seen(typed) in self.spellings:
                entry.values[end] = self.spellings[as_seen(typed)]
            elif self.draft.complete:
                hint = self.draft.findings.suggest(typed, self.nodes) or "add it under 'nodes'"
                self.report(entry, end, f"no node {quoted(typed)}", hint)
        one, other = (entry.values.get(end) for end in ends)
        if one is not None and one == other:
            message = f"it goes from {quoted(one)} to itself"
            self.report(entry, ends[1], message, f"'{ends[0]}' and '{ends[1]}' must differ")
            del entry.values[ends[1]]

    def _unique_names(self, entries: list[RawEntry]) -> set[str]:
        named: dict[str, RawEntry] = {}
        for entry in entries:
            name = entry.values.get("name")
            if name is not None and (first := named.setdefault(name, entry)) is not entry:
                message = f"the name is already used{first.at('name').seen_from(entry.place)}"
                self.report(entry, "name", message, "rename one")
                del entry.values["name"]
        return set(named)

    def _name_links(self, links: list[RawEntry], taken: set[str]) -> None:
        unnamed = [
            link for link in links if "name" not in link.places and link.values.keys() >= {"a", "b"}
        ]
        wanted = [f"{link.values['a']}-{link.values['b']}" for link in unnamed]
        for link, name in zip(unnamed, distinct(wanted, taken), strict=True):
            link.values["name"] = name
            if len(name) > MAX_NAME:
                self.report(link, None, "its ends make too long a name", "give it a 'name'")

    def _ports(self, entry: RawEntry, ends: tuple[str, str]) -> None:
        for end in ends:
            key = f"{end}_port"
            if key not in entry.places and "name" in entry.values:
                entry.values[key] = entry.values["name"]
            node, port = entry.values.get(end), entry.values.get(key)
            if node is None or port is None:
                continue
            if (first := self.ports.setdefault((node, port), entry)) is not entry:
                self.report(
                    entry,
                    key,
                    f"port {quoted(port)} of node {quoted(node)} is already used by "
                    f"{first.subject}{first.place.seen_from(entry.place)}",
                    f"give it another '{key}'"
                    + ("" if key in entry.places else ", as the default is its name"),
                )

    def _addresses(self, link: RawEntry) -> None:
        one, other = link.values.get("a_address"), link.values.get("b_address")
        if one and one == other:
            self.report(link, "b_address", f"both ends have {one}", "give each its own address")
        elif one and other and (":" in one) != (":" in other):
            message = "one end has an IPv4 address and the other IPv6"
            self.report(link, "b_address", message, "use one family")
        one_way = link.values.get("directed") or link.faulty("directed")
        for near, far in [("a", "b")] if one_way else [("a", "b"), ("b", "a")]:
            if near not in link.values or f"{far}_address" in link.places:
                continue
            node = self.nodes[link.values[near]]
            platform = node.values.get("platform", "")
            if platform in self.platforms and self.platforms[platform].needs_addresses:
                self.report(
                    link,
                    None,
                    f"'{far}_address' is missing, and {node.subject} ({platform}) needs a next hop",
                    f"add the IP address of the link's '{far}' end",
                )

    def _groups(self, link: RawEntry) -> None:
        """A slip of the shift key would split a group, and routing would miss a shared risk."""
        for group in link.values.get("srlgs", ()):
            spelling, first = self.groups.setdefault(as_seen(group).casefold(), (group, link))
            if spelling != group:
                self.report(
                    link,
                    "srlgs",
                    f"group {quoted(group)} is also spelt {quoted(spelling)}"
                    f"{first.at('srlgs').seen_from(link.place)}",
                    "spell one group one way, and give two groups clearly different names",
                )

    def _coders(self, service: RawEntry) -> None:
        for end in _SERVICE_ENDS:
            if end not in service.values:
                continue
            node = self.nodes[service.values[end]]
            if Function.CODE in node.values.get("functions", Function):
                continue
            platform = node.values.get("platform", "")
            hint = "add 'code' to the node's functions"
            if Function.CODE not in self.platforms.get(platform, Abilities()).functions:
                hint = f"platform '{platform}' has no coder, so end the service on another node"
            self.report(service, end, f"its {end}, {node.subject}, lacks the function 'code'", hint)

    def _avoid(self, service: RawEntry, avoidable: set[str]) -> None:
        """As in `lab cut`, a name means a link if there is one, and else a node or a group."""
        defaults = self.draft.service_defaults
        inherited = service.places.get("avoid") is defaults.places.get("avoid")
        # A bad default is one problem, however many services inherit it.
        owner = defaults if inherited else service
        for name in service.values.get("avoid", ()):
            if name in self.link_names:
                continue
            if name not in avoidable:
                if self.draft.complete:
                    close = self.draft.findings.suggest(name, avoidable)
                    message = f"avoid: no link, node or shared-risk group {quoted(name)}"
                    self.report(owner, "avoid", message, close or "correct the name, or remove it")
            elif name in self.nodes and name in self.group_names:
                message = f"avoid: {quoted(name)} is both a node and a shared-risk group"
                self.report(owner, "avoid", message, "rename the group, or list the links instead")
            elif name in (service.values.get(end) for end in _SERVICE_ENDS):
                hint = "give this service its own 'avoid'" if inherited else "remove that name"
                self.report(service, "avoid", f"it cannot avoid its own end {quoted(name)}", hint)

    def _selector(self, service: RawEntry) -> None:
        if service.faulty("merger") or service.values.get("merger") is MergerMode.SELECT:
            return
        for key in service.only(keys.SELECTOR):
            message = f"'{key}' is a setting of selecting mergers"
            self.report(service, key, message, "add 'merger: select', or remove it")
