"""How Junos sends and takes its config under each combination of its compliance settings.

This owes nothing to the product's code. It follows recorded replies where there are any, and is
stricter than Junos is known to be: a request in another namespace than the device's is not served.
"""

from dataclasses import dataclass
from itertools import product

from lxml import etree

NETCONF = "urn:ietf:params:xml:ns:netconf:base:1.0"
XNM = "http://xml.juniper.net/xnm/1.1/xnm"
REMARKS = "http://xml.juniper.net/junos/23.2R2/junos"
FAMILIES = {"mx": "junos", "qfx": "junos-qfx", "srx": "junos-es"}


def name_of(element):
    return etree.QName(element).localname


@dataclass(frozen=True)
class JunosForm:
    product: str = "mx"
    rfc_compliant: bool = False
    yang_compliant: bool = False
    lists_modules: bool = False
    """`hello-message yang-module-capabilities`."""
    takes_bare_filters: bool = True
    """Whether a filter with no namespace of its own selects anything, which is not known."""

    def __str__(self):
        settings = (name for name, value in vars(self).items() if value is True)
        return "+".join([self.product, *settings])

    def _module_space(self, part):
        return f"http://yang.juniper.net/{FAMILIES[self.product]}/conf/{part}"

    @property
    def capabilities(self):
        """Those beyond the protocol's."""
        modules = (
            f"{self._module_space(part)}?module={FAMILIES[self.product]}-conf-{part}"
            "&revision=2023-01-01"
            for part in ("root", "system", "protocols") * self.lists_modules
        )
        return ("http://xml.juniper.net/netconf/junos/1.0", *modules)

    def space(self, top_level=None):
        """The namespace of <configuration>, or of a top-level statement and all within it."""
        if self.yang_compliant and top_level not in (None, "version"):
            return self._module_space(top_level)
        return self._module_space("root") if self.rfc_compliant else XNM

    def dress(self, configuration):
        """A <configuration> in any namespaces, as the device sends it. None if it sends nothing."""
        if self.rfc_compliant and not len(configuration):
            return None
        stamps = {f"{{{REMARKS}}}commit-user": "netops", f"{{{REMARKS}}}commit-seconds": "1"}
        spaces = {None: self.space(), "junos": REMARKS}
        root = etree.Element(f"{{{self.space()}}}configuration", stamps, spaces)
        for statement in configuration:
            _copy(statement, root, self.space(name_of(statement)))
        return root

    def understands(self, configuration, *, is_filter):
        """Whether the <configuration> of a request is in the device's namespaces."""
        used = {etree.QName(element).namespace for element in configuration.iter("*")}
        if is_filter and used <= {NETCONF, None}:
            return self.takes_bare_filters
        return etree.QName(configuration).namespace == self.space() and all(
            etree.QName(element).namespace == self.space(name_of(statement))
            for statement in configuration
            for element in statement.iter("*")
        )


def _copy(element, parent, space):
    is_remark = etree.QName(element).namespace == REMARKS
    tag = element.tag if is_remark else f"{{{space}}}{name_of(element)}"
    copy = etree.SubElement(parent, tag, dict(element.attrib), None if is_remark else {None: space})
    copy.text = element.text
    for inner in element:
        _copy(inner, copy, space)


EVERY_FORM = [
    JunosForm(name, *settings) for name in FAMILIES for settings in product((False, True), repeat=3)
]
