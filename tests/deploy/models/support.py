"""Scripted devices that are only read, for the checks of a data model."""

from contextlib import contextmanager
from copy import deepcopy
from xml.sax.saxutils import escape

from lxml import etree

from rfd_deploy.change.state import plan_state
from rfd_deploy.deploy.devices.device import Device
from rfd_deploy.netconf.settings import Settings
from rfd_deploy.xmltree import local_name, parse_xml
from tests.netconf.support import BASE_1_0, OPERATIONS, Scripted, rpc_error, serving
from tests.platforms.support import NODE_OF, mixed_plan

MONITORING = "urn:ietf:params:xml:ns:yang:ietf-netconf-monitoring"
REFUSAL = rpc_error("error", "syntax error")


def module(name, revision="2026-01-01", **parameters):
    more = "".join(f"&{key}={value}" for key, value in parameters.items())
    return f"urn:example:{name}?module={name}&revision={revision}{more}"


def recorded(file):
    """The capabilities of a recorded hello, or of a list of them."""
    if file.suffix == ".txt":
        return file.read_text().split()
    hello = etree.fromstring(file.read_bytes().strip())
    return [element.text.strip() for element in hello.iter("{*}capability")]


def select(data, subtree):
    """A copy of an element with what a filter of containment and selection nodes selects."""
    if not len(subtree):
        return deepcopy(data)
    result = etree.Element(data.tag, dict(data.attrib), data.nsmap)
    for inner in data:
        for wanted in subtree.iterchildren(f"{{*}}{local_name(inner)}"):
            if len(part := select(inner, wanted)) or not len(wanted):
                result.append(part)
    return result


def schemas(texts):
    """A reply to get-schema, from each module's text by its name."""

    def reply(request):
        text = texts.get(request.findtext("{*}identifier"))
        return f'<data xmlns="{MONITORING}">{escape(text)}</data>' if text else REFUSAL

    return reply


def items_for(platform, plan=None):
    return plan_state(plan or mixed_plan())[NODE_OF[platform]]


@contextmanager
def scripted_device(folder, platform, capabilities, replies=None, plan=None):
    """A connected Device for the platform's node of the plan, and its server. It starts empty."""
    replies = {"get-config": "<data/>", "get": "<data/>", "get-schema": REFUSAL} | (replies or {})
    hello = tuple(dict.fromkeys([BASE_1_0, *OPERATIONS, *capabilities]))
    with serving(Scripted(replies, hello)) as server:
        node = (plan or mixed_plan()).nodes[NODE_OF[platform]]
        device = Device(node, server.access(folder), Settings(ssh_config="/dev/null"))
        device.connect()
        try:
            yield device, server
        finally:
            device.abort()


def edit_for(device, before, after):
    return parse_xml(f"<config>{device.model.edit(before, after)}</config>")


def asked(server, operation):
    return [request for request in server.requests if local_name(request) == operation]
