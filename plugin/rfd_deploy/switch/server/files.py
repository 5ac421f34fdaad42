"""The files in one netconfd's folder. Only those named here are ever deleted."""

from pathlib import Path

from rfd_deploy.files import remove_if_empty

DEVICE_SOCKET = "socket"
DEVICE_LOG = "netconfd.log"
STARTUP = "startup-cfg.xml"
TRANSACTION_ID = "startup-cfg-txid.txt"
_DEVICE_FILES = (DEVICE_SOCKET, DEVICE_LOG, STARTUP, TRANSACTION_ID, "backup-cfg.xml")


def clear_device(folder: Path) -> None:
    for name in _DEVICE_FILES:
        (folder / name).unlink(missing_ok=True)
    remove_if_empty(folder)
