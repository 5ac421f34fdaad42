import pytest

from rfd_deploy.configs.validate import Validator


@pytest.fixture(scope="session")
def validator(published):
    return Validator([published])
