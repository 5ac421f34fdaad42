"""Choosing and starting an engine."""

from collections.abc import Sequence
from typing import NamedTuple

from rfd_deploy.switch.engines.bpf.compiler import Compiler
from rfd_deploy.switch.engines.bpf.engine import BpfEngine
from rfd_deploy.switch.engines.model import Engine, EngineName, EngineUnavailableError
from rfd_deploy.switch.engines.python import PythonEngine


class ChosenEngine(NamedTuple):
    engine: Engine
    reason: str
    """Why this engine runs, as a clause to show to the user."""


def open_engine(
    wanted: EngineName | None = None, compilers: Sequence[Compiler] = ()
) -> ChosenEngine:
    """Start the engine asked for, or else the fastest that can run here. It has no ports yet."""
    if wanted == EngineName.PYTHON:
        return ChosenEngine(PythonEngine(), "it was asked for")
    try:
        engine = BpfEngine(compilers)
    except EngineUnavailableError as error:
        if wanted:
            raise
        obstacles = "; ".join(map(str, error.problems))
        return ChosenEngine(PythonEngine(), f"the BPF engine cannot run: {obstacles}")
    why = "it was asked for" if wanted else "it is the faster engine"
    return ChosenEngine(engine, f"{why}, and {engine.compiler.name} compiled it")
