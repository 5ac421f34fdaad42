"""What vendors' published YANG modules say of their routers, where several platforms need it."""

from rfd_deploy.platforms.base import ManagedList

IOSXR_MODULE = "Cisco-IOS-XR-um-mpls-static-cfg"

IOSXR_LSP_VIEWS = (
    ManagedList.at(
        "unified model",
        f"http://cisco.com/ns/yang/{IOSXR_MODULE}",
        "mpls/static/lsps/lsp",
        "lsp-name",
    ),
    ManagedList.at(
        "older native model",
        "http://cisco.com/ns/yang/Cisco-IOS-XR-mpls-static-cfg",
        "mpls-static/default-vrf/label-switched-paths/label-switched-path",
        "lsp-name",
    ),
    ManagedList.at(
        "OpenConfig",
        "http://openconfig.net/yang/network-instance",
        "network-instances/network-instance/mpls/lsps/static-lsps/static-lsp",
        "name",
    ),
)
"""IOS XR has three models of the same static LSPs, and may show an LSP in each of them."""
