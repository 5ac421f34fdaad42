"""Turning a device's errors into remarks, with the commands that put them right."""

from rfd_deploy.deploy.check.results import Remark, Topic
from rfd_deploy.deploy.devices.data_model import NoModuleError
from rfd_deploy.deploy.devices.device import Device
from rfd_deploy.errors import InputError, RfdError
from rfd_deploy.netconf.errors import (
    AuthenticationError,
    ConnectError,
    HostKeyError,
    is_unresponsive,
)
from rfd_deploy.netconf.replies import ProtocolError
from rfd_deploy.platforms.requirements import Lack

# By platform, because a device that does not speak NETCONF sends no hello to recognise it by.
_ENABLE_NETCONF = {
    "junos": ("set system services netconf ssh", "commit"),
    "iosxr": (
        "ssh server v2",
        "ssh server netconf vrf default",
        "netconf-yang agent ssh",
        "commit",
    ),
}
# By profile.
_ENABLE_OPENCONFIG = {
    "sros": (
        "/configure system management-interface yang-modules openconfig-modules true",
        "commit",
    ),
}


def describe_error(device: Device, topic: Topic, error: RfdError) -> Remark:
    if isinstance(error, NoModuleError):
        enable = _ENABLE_OPENCONFIG.get(device.profile.name)
        if enable and device.platform.name.startswith("openconfig"):
            return Remark(Topic.MODEL, error.lack.problem, "enable OpenConfig there", enable)
        return describe_lack(error.lack)
    problem = error.problems[0]
    message = problem.message.removeprefix(f"{device.name}: ")
    if _lacks_netconf(error) and (commands := _ENABLE_NETCONF.get(device.platform.name)):
        hint = "check the node's `host` and `port`. If they are right, enable NETCONF"
        return Remark(topic, message, hint, commands)
    return Remark(topic, message, problem.hint)


def describe_failure(device: Device, error: RfdError) -> Remark:
    """For a device that could not be reached or read."""
    kinds = {
        InputError: Topic.SETTINGS,
        HostKeyError: Topic.HOST_KEY,
        AuthenticationError: Topic.LOGIN,
    }
    otherwise = Topic.UNREACHABLE if is_unresponsive(error) else Topic.PROTOCOL
    topic = next((topic for kind, topic in kinds.items() if isinstance(error, kind)), otherwise)
    return describe_error(device, topic, error)


def describe_lack(lack: Lack) -> Remark:
    return Remark(Topic.MODEL, lack.problem, lack.fix, lack.commands)


def _lacks_netconf(error: RfdError) -> bool:
    """Whether a host answered, and nothing on that port speaks NETCONF."""
    cause = error.__cause__
    no_subsystem = isinstance(cause, ProtocolError) and "subsystem" in str(cause)
    refused = isinstance(cause, ConnectionRefusedError)
    return isinstance(error, ConnectError) and (no_subsystem or refused)
