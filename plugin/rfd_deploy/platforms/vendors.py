"""What vendors' published YANG modules say of their routers, where several platforms need it."""

from rfd_deploy.platforms.base import ManagedList
from rfd_deploy.platforms.requirements import KnownGap, Lack

JUNOS_CAPABILITY = "http://xml.juniper.net/netconf/junos/1.0"
IOSXR_MODULE = "Cisco-IOS-XR-um-mpls-static-cfg"

# IOS XR has three models of the same static LSPs, and may show an LSP in each of them.
IOSXR_LSPS = ManagedList.at(
    "static LSP", f"http://cisco.com/ns/yang/{IOSXR_MODULE}", "mpls/static/lsps/lsp", "lsp-name"
)
IOSXR_OLD_LSPS = ManagedList.at(
    "static LSP",
    "http://cisco.com/ns/yang/Cisco-IOS-XR-mpls-static-cfg",
    "mpls-static/default-vrf/label-switched-paths/label-switched-path",
    "lsp-name",
)
IOSXR_OPENCONFIG_LSPS = ManagedList.at(
    "static LSP",
    "http://openconfig.net/yang/network-instance",
    "network-instances/network-instance/mpls/lsps/static-lsps/static-lsp",
    "name",
)

_NO_OTHER_PLATFORM = (
    "no built-in platform can configure its static LSPs: keep services off it with "
    "`drained: true`, or add a platform for its native model"
)

OPENCONFIG_GAPS = (
    KnownGap(
        JUNOS_CAPABILITY,
        Lack(
            "has no OpenConfig static LSPs, as it is Junos: "
            "the deviation module jnx-openconfig-dev removes them",
            "set the node's `platform` to `junos`, and plan again",
        ),
    ),
    KnownGap(
        "cisco-xe-openconfig-mpls-deviation",
        Lack(
            "has no OpenConfig static LSPs, as it is IOS XE: "
            "the deviation module cisco-xe-openconfig-mpls-deviation removes all of `mpls`",
            _NO_OTHER_PLATFORM,
        ),
        last_revision="2019-06-27",
    ),
    KnownGap(
        "arista-network-instance-notsupported-deviations",
        Lack(
            "has no OpenConfig static LSPs over NETCONF, as it is EOS: up to 4.33 the "
            "deviation module arista-network-instance-notsupported-deviations removes them, "
            "and later releases offer them only over gNMI",
            _NO_OTHER_PLATFORM,
        ),
    ),
    KnownGap(
        "srl_nokia-network-instance",
        Lack(
            "has no OpenConfig static LSPs, as it is SR Linux: "
            "the deviation module openconfig-srl-deviations removes all of `mpls`",
            _NO_OTHER_PLATFORM,
        ),
    ),
)
"""A download would not do for these: most of their hellos do not name the deviation."""
