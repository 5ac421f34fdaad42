import functools
from unittest import mock

import pytest

from rfd_deploy.switch.engines.bpf import compiler, layout
from rfd_deploy.switch.engines.choice import open_engine
from rfd_deploy.switch.engines.model import EngineName, EngineUnavailableError
from tests.support import program
from tests.switch.engines.rig import Namespace, Rig

_objects = {}


@pytest.fixture(scope="module", autouse=True)
def _compile_once():
    def compile_once(chosen):
        key = chosen, *layout.DEFINITIONS.items()
        if key not in _objects:
            _objects[key] = compiler.compile_engine(chosen)
        return _objects[key]

    with mock.patch("rfd_deploy.switch.engines.bpf.engine.compile_engine", compile_once):
        yield


@functools.cache
def _obstacle(engine):
    try:
        Namespace().close()
        open_engine(engine).engine.close()
    except OSError as error:
        return f"cannot make a network namespace, which needs root: {error}"
    except EngineUnavailableError as error:
        return f"the {engine} engine cannot run: {error}"
    return None


def require(engine):
    program("ip")
    if obstacle := _obstacle(engine):
        pytest.skip(obstacle)
    return engine


@pytest.fixture(scope="module", params=list(EngineName))
def engine(request):
    return require(request.param)


@pytest.fixture
def bpf():
    return require(EngineName.BPF)


@pytest.fixture
def rig():
    require(EngineName.PYTHON)
    with Rig() as rig:
        yield rig
