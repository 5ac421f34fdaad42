"""Running the program in a real process of its own, without paying for its imports each time."""

import gc
import multiprocessing.connection
import os
import signal
import sys
import tempfile
import threading
from dataclasses import dataclass
from pathlib import Path

_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(["tests.deploy.warm"])
# Starting a process polls all others. If two threads poll one at once, its exit code reads as 255.
_POLLING = threading.Lock()


@dataclass
class Ended:
    code: int
    """Negative after a signal."""
    stdout: str
    stderr: str


def _main(arguments, state_dir, cwd, output):
    from rfd_deploy.cli.app import main

    gc.disable()  # A collection would copy every page that is shared with the fork server.
    # A test run in the background, or under nohup, hands these down as ignored.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGHUP, signal.SIG_DFL)
    os.chdir(cwd)
    os.environ.update(RFD_STATE_DIR=str(state_dir), RFD_DEBUG="1")
    for descriptor in (1, 2):
        os.dup2(os.open(Path(output, str(descriptor)), os.O_WRONLY), descriptor)
    sys.argv = ["rfd-deploy", *arguments]
    main()


class Tool:
    def __init__(self, arguments, state_dir, cwd):
        self._output = tempfile.TemporaryDirectory()
        self._files = [Path(self._output.name, name) for name in "12"]
        for file in self._files:
            file.touch()
        details = list(map(str, arguments)), state_dir, cwd, self._output.name
        self._process = _CONTEXT.Process(target=_main, args=details)

    def start(self):
        with _POLLING:
            self._process.start()
        return self

    def signal(self, number):
        os.kill(self._process.pid, number)

    def wait(self):
        with self._output:
            multiprocessing.connection.wait([self._process.sentinel], 200)
            with _POLLING:
                code = self._process.exitcode
            self._process.kill()
            ended = Ended(code, *(file.read_text() for file in self._files))
        assert ended.code is not None, f"it never ended: {ended}"
        assert "Traceback" not in ended.stderr and "unexpected" not in ended.stderr, ended.stderr
        return ended
