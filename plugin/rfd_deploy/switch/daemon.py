"""The main process of a switch. Its netconfd and its forwarding process die with it."""

import asyncio
import errno
import os
import re
import signal
import socket
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

from rfd_deploy.configs.yang_path import lab_schema
from rfd_deploy.errors import InputError, Problem, RfdError
from rfd_deploy.files import read_bytes
from rfd_deploy.inventory.parsing.encoding import decode
from rfd_deploy.platforms.rfd import Rfd
from rfd_deploy.switch import control
from rfd_deploy.switch.engines.choice import open_engine
from rfd_deploy.switch.files import SwitchFiles
from rfd_deploy.switch.keys import parse_authorized_keys, parse_private_key
from rfd_deploy.switch.linux.model import ForwarderSpec
from rfd_deploy.switch.linux.remote import RemoteForwarder
from rfd_deploy.switch.linux.undo import restore_interfaces
from rfd_deploy.switch.server import ssh
from rfd_deploy.switch.server.follower import ConfigFollower
from rfd_deploy.switch.server.netconfd import ModuleLinks, Netconfd
from rfd_deploy.switch.settings import SwitchSettings
from rfd_deploy.switch.state import SwitchStatus
from rfd_deploy.xmltree import NETCONF, parse_xml

_EMPTY_CONFIG = f'<config xmlns="{NETCONF}"/>'
_LISTEN_HINTS = {
    errno.EADDRINUSE: "another program has that port",
    errno.EADDRNOTAVAIL: "`listen` in switch.yaml must be one of this machine's addresses",
    errno.EACCES: "a port below 1024 needs root",
}


class Daemon:
    def __init__(self, files: SwitchFiles, settings: SwitchSettings, lock: int):
        self._files, self._settings = files, settings
        self._host_key = parse_private_key(_read(files.host_key, "host key"), str(files.host_key))
        self._authorized_keys = parse_authorized_keys(
            _read(files.authorized_keys, "authorized keys"), str(files.authorized_keys)
        )
        server = Netconfd(
            files.device,
            ModuleLinks(files.module_link).arguments(lab_schema(Rfd())),
            _read_saved_config(files.saved_config),
            candidate=True,
            username=settings.username,
            lock=lock,
            saved_config=files.saved_config,
        )
        engine = partial(open_engine, settings.engine)
        spec = ForwarderSpec(settings.node, settings.ports, engine, undo_log=files.undo_log)
        self._forwarder = RemoteForwarder(spec, lock)
        self._device = ConfigFollower(server, Rfd(), self._forwarder)

    async def run(self, on_ready: Callable[[SwitchStatus], None] | None) -> None:
        """Returns after SIGTERM, SIGINT or SIGHUP. Raises RfdError if one of its parts fails."""
        serving = asyncio.create_task(self._serve(on_ready))
        hang_up = [] if signal.getsignal(signal.SIGHUP) is signal.SIG_IGN else [signal.SIGHUP]
        for number in (signal.SIGTERM, signal.SIGINT, *hang_up):
            asyncio.get_running_loop().add_signal_handler(number, serving.cancel)
        await asyncio.wait([serving])
        self._device.server.stop()
        await self._forwarder.close()
        restore_interfaces(self._files.undo_log)  # here, where a second signal cannot cut it short
        if not serving.cancelled():
            serving.result()

    async def _serve(self, on_ready: Callable[[SwitchStatus], None] | None) -> None:
        await self._forwarder.start()
        try:
            await self._device.start()
        except RfdError as error:
            if not self._files.saved_config.exists():
                raise
            hint = f"if {self._files.saved_config} is at fault, remove it and apply the plan again"
            raise RfdError(str(error), hint) from error
        with (
            closing(await self._listen()),
            closing(await control.serve(self._files.control, {"status": self._answer_status})),
        ):
            _tell_systemd_ready()
            if on_ready:
                on_ready(await self._status())
            netconfd = asyncio.create_task(self._device.server.wait())
            forwarder = asyncio.create_task(self._forwarder.wait())
            await asyncio.wait([netconfd, forwarder], return_when=asyncio.FIRST_COMPLETED)
        raise RfdError(f"{'netconfd' if netconfd.done() else 'the forwarding process'} has died")

    async def _listen(self) -> "ssh.Listener":
        settings = self._settings
        try:
            return await ssh.listen(
                self._device,
                settings.listen,
                settings.port,
                username=settings.username,
                host_key=self._host_key,
                authorized_keys=self._authorized_keys,
            )
        except OSError as error:
            # asyncio gives an address that this machine lacks no error number.
            number = error.errno or errno.EADDRNOTAVAIL
            raise RfdError(
                f"cannot listen on {settings.listen} port {settings.port}: {os.strerror(number)}",
                _LISTEN_HINTS.get(number),
            ) from error

    async def _status(self) -> SwitchStatus:
        settings = self._settings
        state = await self._device.state()
        return SwitchStatus(settings.node, settings.listen, settings.port, os.getpid(), state)

    async def _answer_status(self) -> dict[str, Any]:
        return asdict(await self._status())


def _tell_systemd_ready() -> None:
    """As sd_notify(3) does. `systemctl start` waits for this, and so reports a failure to start."""
    if address := os.environ.get("NOTIFY_SOCKET"):
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
            sender.sendto(b"READY=1", re.sub("^@", "\0", address))


def _read(path: Path, what: str) -> str:
    return decode(read_bytes(path, what), str(path))


def _read_saved_config(path: Path) -> str:
    if not path.exists():
        return _EMPTY_CONFIG
    text = _read(path, "saved config")
    try:
        parse_xml(text)
    except InputError as error:
        hint = "remove it, and apply the plan again"
        raise InputError(
            Problem(f"the saved config is damaged: {error}", hint, str(path))
        ) from error
    return text
