import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests.support import program

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """In the complete tier, which CI runs, a test that would skip fails."""
    report = yield
    if report.skipped and os.environ.get("RFD_TEST_TIER") == "complete":
        report.outcome, report.longrepr = "failed", f"may not skip: {report.longrepr[-1]}"
    return report


@pytest.fixture(scope="session")
def netconfd():
    """For a test that starts a lab other than through `running_lab`."""
    program("netconfd")


@pytest.fixture(scope="session")
def reference():
    """The folder of third-party cases, samples and schemas, which the project holds no copy of."""
    folder = os.environ.get("RFD_REFERENCE_DIR")
    if not folder:
        pytest.skip("RFD_REFERENCE_DIR is not set, so there is no third-party reference material")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def published(reference):
    return reference / "yang-models"


@pytest.fixture(autouse=True)
def _private_journals(tmp_path_factory, monkeypatch):
    monkeypatch.setenv("RFD_STATE_DIR", str(tmp_path_factory.mktemp("state")))
