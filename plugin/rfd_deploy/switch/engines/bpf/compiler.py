"""Compiling the engine's C source on the node, with clang or with the clang inside ziglang."""

import importlib.util
import os
import shutil
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from rfd_deploy.switch.engines.bpf.layout import DEFINITIONS
from rfd_deploy.switch.engines.model import EngineUnavailableError

SOURCE = Path(__file__).with_name("source") / "engine.c"

_TIMEOUT_S = 120


class Compiler(NamedTuple):
    name: str
    command: tuple[str, ...]
    output: bytes | None = None
    """The engine, if this compiler has compiled it already."""


def installed_compilers() -> list[Compiler]:
    """In order of preference."""
    found = []
    if clang := shutil.which("clang"):
        found.append(Compiler("clang", (clang,)))
    if importlib.util.find_spec("ziglang"):
        # `zig clang` is plain clang. `zig cc` adds flags of its own, and writes a cache.
        found.append(Compiler("ziglang", (sys.executable, "-P", "-m", "ziglang", "clang")))
    return found


def compile_ahead() -> list[Compiler]:
    """The compilers, with the preferred one's output, so that many nodes need one compilation."""
    compilers = installed_compilers()
    with suppress(EngineUnavailableError, IndexError):  # each node will say what is wrong
        compilers[0] = compilers[0]._replace(output=compile_engine(compilers[0]))
    return compilers


def compile_engine(compiler: Compiler) -> bytes:
    """The ELF object. libbpf needs its debug information to make the maps."""
    with tempfile.TemporaryDirectory(prefix="rfd-bpf-") as folder:
        output = Path(folder, "engine.o")
        command = [
            *compiler.command,
            *("-target", "bpf", "-mcpu=v3", "-O2", "-g", "-nostdinc", "-fno-builtin"),
            *("-fno-strict-aliasing", "-fno-stack-protector"),
            *(f"-D{name}={value}" for name, value in DEFINITIONS.items()),
            *("-c", os.fspath(SOURCE), "-o", os.fspath(output)),
        ]
        try:
            result = subprocess.run(
                command, capture_output=True, text=True, errors="replace", timeout=_TIMEOUT_S
            )
            if result.returncode == 0:
                return output.read_bytes()
            lines = result.stderr.splitlines()
            said = next((line for line in lines if "error" in line), f"exit {result.returncode}")
        except (OSError, subprocess.TimeoutExpired) as error:
            said = getattr(error, "strerror", None) or "it did not finish"
    raise EngineUnavailableError(f"{compiler.name} cannot compile the BPF engine: {said}")
