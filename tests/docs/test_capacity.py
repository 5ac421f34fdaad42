"""The manual's page on capacity planning, run as a reader would."""

import pytest

from tests.docs.console import run_page


@pytest.mark.slow
def test_capacity_planning_runs_as_written(tmp_path):
    assert run_page("how-to/capacity.md", tmp_path) == 6
