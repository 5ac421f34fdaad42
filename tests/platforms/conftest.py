import pytest

from rfd_deploy.platforms.validate import Validator


@pytest.fixture(scope="session")
def published(reference):
    return reference / "yang-models"


@pytest.fixture(scope="session")
def validator(published):
    return Validator([published])
