"""Tables and long lines on terminals of any width."""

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


@pytest.mark.parametrize(
    ("terminal", "shown"), [(True, "a -> b ->\n  bad-ems\n"), (False, "a -> b -> bad-ems\n")]
)
def test_a_long_line_is_broken_between_words_on_a_terminal_only(monkeypatch, terminal, shown):
    screen = screen_of(monkeypatch, terminal, 15)
    console.say_wrapped("a -> b -> bad-ems")
    assert screen.getvalue() == shown


def screen_of(monkeypatch, terminal, width):
    screen = io.StringIO()
    out = Console(file=screen, force_terminal=terminal, color_system=None, width=width, height=9)
    monkeypatch.setattr(console, "out", out)
    return screen


def printed(monkeypatch, terminal, width):
    screen = screen_of(monkeypatch, terminal, width)
    rows = [["東京-dr", "a <-> b", "1,200"], ["[red]two", "blocked"]]
    console.print_table(["Service", "ends", ">cost"], rows, spare=["ends"])
    return screen.getvalue().splitlines()
