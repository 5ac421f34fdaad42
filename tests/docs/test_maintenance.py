"""The maintenance window of the manual, run as a reader would."""

from tests.docs.console import run_page


def test_the_maintenance_window_runs_as_written(netconfd, tmp_path):
    assert run_page("how-to/maintenance.md", tmp_path) > 20
