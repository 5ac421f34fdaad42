"""The process that is a lab. All its other processes are children that die with it.

Run as `python -m rfd_deploy.lab.supervisor DIRECTORY LOCK_DESCRIPTOR`, it reads a pickled Blueprint
from standard input, and says on standard output whether it came up.
"""

import asyncio
import os
import pickle
import resource
import signal
import sys
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

import yaml

from rfd_deploy.errors import RfdError
from rfd_deploy.files import write_synced
from rfd_deploy.lab import control
from rfd_deploy.lab.frontend import FrontEnd
from rfd_deploy.lab.layout import HEADER, Layout
from rfd_deploy.lab.model import HOST, USERNAME, Blueprint, DeviceStatus, LabStatus
from rfd_deploy.lab.netconfd import Netconfd, own_modules
from rfd_deploy.platforms.registry import platform_of
from rfd_deploy.resources import YANG_DIR


class Supervisor:
    def __init__(self, files: Layout, blueprint: Blueprint, lock: int):
        self._files = files
        self._blueprint = blueprint
        self._lock = lock
        self._devices: dict[str, Netconfd] = {}
        self._ports: dict[str, int] = {}

    async def start(self) -> None:
        links = [self._files.module_link(0), self._files.module_link(1)]
        links[0].symlink_to(YANG_DIR)
        links[1].symlink_to(own_modules())
        front_end = FrontEnd(self._files)
        for index, (name, node) in enumerate(self._blueprint.cabling.nodes.items()):
            self._devices[name] = device = Netconfd(
                self._files.device(index),
                [module.name for module in platform_of(node).modules],
                links,
                candidate=name not in self._blueprint.no_candidate,
                lock=self._lock,
            )
            self._ports[name] = await front_end.listen(device)
        await self.reset(list(self._devices))
        self._write_devices()
        self._server = await control.serve(
            self._files, {"status": self.status, "reset": self.reset}
        )

    def stop(self) -> None:
        for device in self._devices.values():
            device.stop()

    async def reset(self, nodes: list[str]) -> None:
        await asyncio.gather(*(self._devices[name].start() for name in nodes))

    async def status(self) -> dict[str, Any]:
        nodes = {
            name: DeviceStatus(
                self._blueprint.cabling.nodes[name].platform,
                self._ports[name],
                device.candidate,
                device.running,
                device.pid,
            )
            for name, device in self._devices.items()
        }
        return asdict(LabStatus(os.getpid(), nodes))

    def _write_devices(self) -> None:
        nodes = {
            name: {
                "host": HOST,
                "port": port,
                "username": USERNAME,
                "key_file": str(self._files.client_key),
                "known_hosts": str(self._files.known_hosts),
            }
            for name, port in self._ports.items()
        }
        text = yaml.safe_dump({"nodes": nodes}, sort_keys=False, width=sys.maxsize)
        write_synced(self._files.devices, HEADER + text)


async def _run(files: Layout, blueprint: Blueprint, lock: int) -> None:
    loop = asyncio.get_running_loop()
    ending = asyncio.Event()
    loop.add_signal_handler(signal.SIGTERM, ending.set)
    if blueprint.tied:
        loop.add_reader(sys.stdin, ending.set)
    supervisor = Supervisor(files, blueprint, lock)
    try:
        await supervisor.start()
        os.write(sys.stdout.fileno(), control.encode({"result": None}))
        # Once its directory is deleted, no command could find this lab to end it.
        while not ending.is_set() and os.fstat(lock).st_nlink:
            with suppress(TimeoutError):
                await asyncio.wait_for(ending.wait(), 1)
    except (RfdError, OSError) as error:
        os.write(sys.stdout.fileno(), control.encode_error(RfdError(str(error))))
    finally:
        supervisor.stop()
    os._exit(0)  # there is nothing to save, and open sessions would only hold up the end


if __name__ == "__main__":
    _, _most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (_most_files, _most_files))
    asyncio.run(_run(Layout(Path(sys.argv[1])), pickle.load(sys.stdin.buffer), int(sys.argv[2])))
