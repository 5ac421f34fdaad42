"""A lab that the machine cannot hold is refused before anything starts."""

import resource

import pytest

from rfd_deploy import InputError, load_inventory, start_lab
from tests.support import EXAMPLES


def test_more_sockets_than_a_process_may_have_are_refused(netconfd, tmp_path, monkeypatch):
    monkeypatch.setattr(resource, "getrlimit", lambda _: (64, 64))
    with pytest.raises(InputError, match=r"needs 78 open files, and a process here may have 64"):
        start_lab(load_inventory(EXAMPLES / "backbone.yaml"), tmp_path / "lab")
    assert not (tmp_path / "lab").exists()
