"""The tutorial, run as a reader would, in a directory outside the checkout."""

from tests.docs.console import run_page


def test_the_tutorial_runs_as_written(netconfd, tmp_path):
    assert run_page("tutorial.md", tmp_path) > 15
