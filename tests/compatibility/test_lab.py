"""A lab that release 0.1.0 started is still understood."""

import json
from pathlib import Path

from rfd_deploy.cli.views.dataplane.lab import show_status
from rfd_deploy.lab.files import LabFiles
from rfd_deploy.lab.handle import Lab

ANSWER = json.loads((Path(__file__).parent / "samples/lab-status-0.1.0.json").read_text())


def test_its_answer_to_status_is_read_and_shown(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(Lab, "_ask", lambda _, operation: {"status": ANSWER}[operation])
    lab = Lab(LabFiles(tmp_path))
    assert not lab.status().ethernet
    show_status(lab, as_json=False, everything=True)
    shown = capsys.readouterr().out
    assert "Packets of x, forward" in shown
    assert "Cut: link 'one' (s<->t)." in shown
