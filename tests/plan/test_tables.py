"""Tables on terminals of any width."""

import io

import pytest
from rich.console import Console

from rfd_deploy.cli import console

WHOLE = ["Service   ends      cost", "東京-dr   a <-> b  1,200", "[red]two  blocked"]


@pytest.mark.parametrize(
    ("terminal", "width", "lines"),
    [
        (False, 10, WHOLE),
        (True, 24, WHOLE),
        (True, 23, ["Service    cost", "東京-dr   1,200", "[red]two"]),
    ],
)
def test_spare_columns_go_before_a_name_is_folded(monkeypatch, terminal, width, lines):
    assert printed(monkeypatch, terminal, width) == lines


def test_cells_are_folded_last(monkeypatch):
    lines = printed(monkeypatch, True, 12)
    assert len(lines) > 3
    assert max(map(len, lines)) <= 12


def printed(monkeypatch, terminal, width):
    screen = io.StringIO()
    out = Console(file=screen, force_terminal=terminal, color_system=None, width=width, height=9)
    monkeypatch.setattr(console, "out", out)
    rows = [["東京-dr", "a <-> b", "1,200"], ["[red]two", "blocked"]]
    console.print_table(["Service", "ends", ">cost"], rows, spare=["ends"])
    return screen.getvalue().splitlines()
