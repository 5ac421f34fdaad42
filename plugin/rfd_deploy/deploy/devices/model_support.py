"""Finding out whether a device has all of a platform's data model that a config needs.

The hello and the YANG library give modules, revisions and features. A module's text is downloaded
only where they cannot answer: for a deviation, and for the revision of an imported module.
"""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass

from rfd_deploy.configs.deviations import deviations_met, paths_in, read_deviations, removal_lack
from rfd_deploy.configs.yang_source import revision_of
from rfd_deploy.forwarding.model import NodeConfig
from rfd_deploy.netconf.capabilities import AdvertisedModule
from rfd_deploy.netconf.errors import DeviceError, RefusedError
from rfd_deploy.netconf.session import Session
from rfd_deploy.platforms.base import Module, Platform
from rfd_deploy.platforms.registry import platforms_offered
from rfd_deploy.platforms.requirements import Lack
from rfd_deploy.text import listing, printable
from rfd_deploy.xmltree import Element

# Some hellos list deviation modules without saying which modules they deviate from.
_LIKELY_DEVIATION = re.compile(r"(mpls|network-instance|netinst|detnet).*-dev(s|iations?)?$")


@dataclass(frozen=True, slots=True)
class ModelReport:
    """What one device has of its platform's data model."""

    found: bool
    """Whether it has the model at all. If not, it holds no entry of the tool's."""
    revisions: Mapping[str, str | None]
    """The modules by the device's names for them. Empty if it lists none, as Junos does."""
    lacks: tuple[Lack, ...]
    unread_deviations: tuple[str, ...] = ()
    """Deviation modules that it names and does not hand out, so what they remove is unknown."""


class ModelSurvey:
    """Asks one session what it has of one platform's model."""

    def __init__(self, session: Session, platform: Platform):
        self.unread_deviations: list[str] = []
        self._session, self._platform = session, platform
        self._texts: dict[str, str | None] = {}
        hello = session.capabilities
        self._markers = {*hello.modules, *(uri.partition("?")[0] for uri in hello.uris)}
        self.implied = platform.capability in self._markers
        """The hello shows the model by a capability, and need not list its modules."""

    def modules(self) -> tuple[Module, ...]:
        """The set of the platform's modules that the device lists, or none."""
        listed = self._session.capabilities.modules
        for look_up in (listed.get, *(() if self.implied else (self._module,))):
            for modules in self._platform.module_sets:
                if all(look_up(module.name) for module in modules):
                    return modules
        return ()

    def revisions(self) -> dict[str, str | None]:
        offered = (self._module(module.name) for module in self.modules())
        return {module.name: module.revision for module in offered if module}

    def absence(self) -> Lack | None:
        """Why the device has no such model, if the hello or the YANG library shows that."""
        for gap in self._platform.known_gaps:
            module = self._session.capabilities.modules.get(gap.marker)
            is_later = module and (module.revision or "") > (gap.last_revision or "9999")
            if gap.marker in self._markers and not is_later:
                return gap.lack
        if self.implied or self.modules() or not self._platform.modules:
            return None
        missing = next(m.name for m in self._platform.modules if not self._module(m.name))
        if problem := self._session.library.problem:
            raise DeviceError(
                self._session.name,
                f"its hello lacks {missing}, and its YANG library cannot be read: {problem}",
                "let this user read ietf-yang-library, and check the node's `platform`",
            )
        if others := platforms_offered(self._markers):
            choice = listing((f"`{name}`" for name in others), last="or")
            fix = f"its hello suggests the platform {choice}, so correct the node's `platform`"
        else:
            fix = self._platform.install_advice
        problem = f"does not implement the YANG module {missing}"
        return Lack(f"{problem}, which platform '{self._platform.name}' needs", fix)

    def lacks(self, config: NodeConfig, root: Element) -> Iterator[Lack]:
        """What is missing for a config, which `root` holds as XML. The quick checks come first."""
        for need in self._platform.revisions(config, root):
            if offered := self._module(need.module):
                lack = need.lack(offered.revision)
            else:  # A module that is only imported need not be listed as implemented.
                revision = self._session.library.newest_revision(need.module)
                revision = revision or revision_of(self._download(need.module) or "")
                lack = need.lack(revision) if revision else None
            if lack:
                yield lack
        for name, needed in self._platform.features(config).items():
            offered = self._module(name)
            if missing := sorted(needed - (offered.features if offered else frozenset())):
                fix = "set the node's `functions` to what it has, and plan again"
                yield Lack(f"lacks the feature {listing(missing)} of {name}", fix)
        yield from self.removals(root)

    def removals(self, root: Element) -> Iterator[Lack]:
        """For each of the device's deviation modules, the outermost path of `root` it removes."""
        names = self._deviation_modules()
        paths = paths_in(root) if names else set()
        for name in names if paths else ():
            deviations = read_deviations(text) if (text := self._download(name)) else None
            if deviations is None:
                self.unread_deviations.append(printable(name))
            removing = [deviation for deviation in deviations or () if deviation.removes]
            for deviation in deviations_met(self._platform, removing, paths)[:1]:
                yield removal_lack(self._platform, deviation, printable(name))

    def _module(self, name: str) -> AdvertisedModule | None:
        """Where the library cannot be read, a module that the device hands out counts."""
        module = self._session.module(name)
        if module is None and self._session.library.problem and (text := self._download(name)):
            return AdvertisedModule(name, "", revision_of(text))
        return module

    def _deviation_modules(self) -> list[str]:
        own = (self._module(module.name) for module in self.modules())
        named = [name for module in own if module for name in module.deviations]
        listed = self._session.capabilities.modules
        placed = {name for module in listed.values() for name in module.deviations}
        loose = [name for name in listed if name not in placed and _LIKELY_DEVIATION.search(name)]
        return list(dict.fromkeys([*named, *loose]))

    def _download(self, name: str) -> str | None:
        hello = self._session.capabilities
        if not hello.monitoring:
            return None
        listed = hello.modules.get(name)
        if name not in self._texts:
            self._texts[name] = None
            with suppress(RefusedError):
                revision = listed.revision if listed else None
                self._texts[name] = self._session.get_schema(name, revision)
        return self._texts[name]
