from pathlib import Path

from rfd_deploy.forwarding.model import Entry, Hop
from rfd_deploy.inventory.model import Abilities, LabelRange
from rfd_deploy.platforms.base import ManagedList, Module, Step
from rfd_deploy.platforms.fields import label
from rfd_deploy.platforms.openconfig import OpenConfigLegacy
from rfd_deploy.platforms.shared import SharedPlatform


class Acme(SharedPlatform):
    name = "acme"
    abilities = Abilities(functions=frozenset(), labels=LabelRange(1000, 99999))
    modules = (Module("acme-mpls", "urn:acme"),)
    lists = (ManagedList("swap", (Step("{urn:acme}mpls"),), "{urn:acme}swap", key="name"),)
    label_paths = ("in",)  # where the operator's entries hold their labels
    yang_dir = template_dir = Path(__file__).parent

    def entries(self, root):
        for _, element in self.owned(root):
            fields = self.fields(element)
            hop = Hop(fields.required("port", str), fields.required("out", label))
            incoming = fields.required("in", label)
            fields.finish()  # refuses any leaf that was not read
            yield Entry(incoming, *self.flow_of(element), interfaces=(), outputs=(hop,))


class OpenConfigBase(OpenConfigLegacy):
    name = "openconfig-base"
    instance = "Base"
