"""The output of `history`."""

from collections.abc import Sequence
from pathlib import Path

from rfd_deploy.cli.console import first_rows, print_json, say, say_command
from rfd_deploy.deploy.history import Ending, HistoryEntry
from rfd_deploy.text import command, count, listing

_STYLES = {
    Ending.DONE: "green",
    Ending.UNDONE: "yellow",
    Ending.RUNNING: "yellow",
    Ending.ABANDONED: "red",
    Ending.UNFINISHED: "bold red",
    Ending.UNREADABLE: "bold red",
}


def show_history(
    entries: Sequence[HistoryEntry], folder: Path, as_json: bool, everything: bool
) -> None:
    if as_json:
        print_json({"format": 1, "transactions": [entry.as_dict() for entry in entries]})
        return
    if not entries:
        say(f"No apply or rollback is recorded in {folder}")
        return
    say(f"{'Started':<23}  {'Command':<8}  {'Digest':<19}  Outcome", "bold")
    for entry in first_rows(entries, everything, "transaction"):
        columns = f"{entry.started or '?':<23}  {entry.kind or '?':<8}  {entry.digest or '?':<19}"
        say(f"{columns}  {entry.outcome}", _STYLES[entry.outcome])
        say(f"  journal {entry.journal.name}", "dim")
        if entry.problem:
            say(f"  {entry.problem}")
            continue
        given = entry.devices_file or entry.ssh_config
        origin = f"reached through {given}" if given else f"from {entry.directory}"
        say(f"  {count(len(entry.devices), 'device')}, {origin}", "dim")
        if entry.unsaved:
            say(f"  not saved to startup on {listing(entry.unsaved)}", "yellow")
        if entry.outcome is Ending.UNFINISHED:
            show_recovery(entry)
    say()
    say(f"The journals are in {folder}")


def show_recovery(entry: HistoryEntry) -> None:
    say_command("  To finish or undo it, run:", command("recover", entry.journal.name))
