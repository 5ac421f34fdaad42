"""A platform's data model as one device implements it: checking it, reading and editing it."""

from rfd_deploy.configs.items import Items, edit, subtree_filter
from rfd_deploy.forwarding.model import NodeConfig
from rfd_deploy.netconf.errors import DeviceError
from rfd_deploy.netconf.session import Session
from rfd_deploy.platforms.base import Platform
from rfd_deploy.text import listing
from rfd_deploy.xmltree import Element


class NoModuleError(DeviceError):
    """The device lacks a module of its platform, so it holds nothing of ours."""


class DataModel:
    def __init__(self, name: str, platform: Platform):
        self._name = name
        self._platform = platform

    def require_modules(self, session: Session) -> None:
        for module in self._platform.modules:
            if session.module(module.name) is None:
                raise NoModuleError(
                    self._name,
                    f"does not implement the YANG module {module.name}",
                    f"install it there, or correct the node's platform ({self._platform.name})",
                )

    def require_support(self, session: Session, config: NodeConfig) -> None:
        """Refuse a config that needs a later revision of a module, or a feature that is off."""
        for need in self._platform.revisions(config):
            offered = session.module(need.module)
            revision = offered and offered.revision
            if (revision or "") < need.revision:
                raise DeviceError(
                    self._name,
                    f"has revision {revision or 'none'} of {need.module}, "
                    f"and {need.reason} needs {need.revision} or later",
                    "install the newer module on the device",
                )
        for name, needed in self._platform.features(config).items():
            offered = session.module(name)
            if missing := sorted(needed - (offered.features if offered else frozenset())):
                raise DeviceError(
                    self._name,
                    f"lacks the feature {listing(missing)} of {name}",
                    "set the node's `functions` to what it has, and plan again",
                )

    def fetch(self, session: Session, source: str) -> Element:
        """The platform's lists in a datastore, in the namespaces that the templates use."""
        return session.get_config(source, subtree_filter(self._platform))

    def edit(self, before: Items, after: Items) -> Element:
        """The `<config>` of an edit-config, in the namespaces that this device uses."""
        return edit(self._platform, before, after)

    def own_entries(self, data: Element) -> list[Element]:
        """The tool's list entries in a `<data>` that is just as this device sent it."""
        return [element for _, element in self._platform.owned(data)]
