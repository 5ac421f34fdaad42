import pytest

from tests.deploy.rig import plans, running_rig


@pytest.fixture(scope="session")
def _shared_rig():
    with running_rig(*plans(idle=True)) as rig:
        yield rig


@pytest.fixture
def rig(_shared_rig):
    """Four devices that hold the old plan. The one called `idle` carries nothing in either."""
    _shared_rig.restart()
    return _shared_rig
