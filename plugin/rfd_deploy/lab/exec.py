"""The two ways in which `lab exec` stands in for a program on a client."""

import os
import signal
import subprocess
from collections.abc import Sequence
from typing import NoReturn

from rfd_deploy.lab.handle import Lab
from rfd_deploy.switch.linux.namespaces import enter, mount_own_sysfs


def exec_in_place(lab: Lab, service: str, node: str, arguments: Sequence[str]) -> NoReturn:
    """The program replaces this process, and so gets its signals."""
    with lab._open_client(service, node) as (namespace, peer):
        enter(namespace)
    mount_own_sysfs()
    for number in (signal.SIGPIPE, signal.SIGXFSZ):  # which Python ignores
        signal.signal(number, signal.SIG_DFL)
    os.execvpe(arguments[0], list(arguments), {**os.environ, "RFD_PEER": peer})


def exec_and_capture(
    lab: Lab, service: str, node: str, arguments: Sequence[str]
) -> tuple[int, str, str]:
    """The program's exit code, as a shell gives it, and its standard output and error.

    A signal that would end this process is passed on to the program.
    """
    process: subprocess.Popen[str] | None = None
    waiting: list[int] = []

    def pass_on(*numbers: int) -> None:
        waiting.extend(numbers)
        while process and waiting:
            process.send_signal(waiting.pop(0))

    for number in (signal.SIGHUP, signal.SIGINT, signal.SIGTERM):
        if signal.getsignal(number) is not signal.SIG_IGN:
            signal.signal(number, lambda received, _: pass_on(received))
    pipe = subprocess.PIPE
    process = lab.exec(service, node, arguments, stdout=pipe, stderr=pipe, errors="replace")
    pass_on()  # those that came while it started
    stdout, stderr = process.communicate()
    code = process.returncode
    return code if code >= 0 else 128 - code, stdout, stderr
