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
def test_spare_columns_go_first(monkeypatch, terminal, width, lines):
    assert printed(monkeypatch, terminal, width) == lines


def test_a_name_gets_a_line_of_its_own_where_the_columns_do_not_fit(monkeypatch):
    lines = printed(monkeypatch, True, 14)
    assert lines == ["Service   cost", "東京-dr  1,200", "[red]two"]


def test_a_row_becomes_a_record_as_a_last_resort(monkeypatch):
    screen = screen_of(monkeypatch, True, 30)
    console.print_table(["node", "port", "host"], [["a", "et-0/0/10.4000", "[2001:db8::7]:830"]])
    assert screen.getvalue() == "a\n  port  et-0/0/10.4000\n  host  [2001:db8::7]:830\n"


@pytest.mark.parametrize(
    ("line", "lines"),
    [
        ("東京 東京 東京 東京 東京", ["東京 東京 東京 東京", "  東京"]),
        (
            "then run `rfd-deploy recover --yes` again",
            ["then run", "  `rfd-deploy recover --yes`", "  again"],
        ),
        ("stop it with: kill -s TERM 1", ["stop it with:", "  kill -s TERM 1"]),
        ("it is not on 'New York'", ["it is not on", "  'New York'"]),
        ("out of port et-0/0/1 [1000016]", ["out of port", "  et-0/0/1 [1000016]"]),
        ("said\nVerified.\x1b[2J", ["said", "  Verified.\\x1b[2J"]),
    ],
)
def test_commands_names_and_labels_stay_whole_and_text_stays_text(monkeypatch, line, lines):
    screen = screen_of(monkeypatch, True, 20)
    console.say(line)
    assert screen.getvalue().splitlines() == lines


@pytest.mark.parametrize(
    ("terminal", "shown"), [(True, "a -> b\n  -> bad-ems\n"), (False, "a -> b -> bad-ems\n")]
)
def test_a_long_line_is_broken_between_words_on_a_terminal_only(monkeypatch, terminal, shown):
    screen = screen_of(monkeypatch, terminal, 15)
    console.say("a -> b -> bad-ems")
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
