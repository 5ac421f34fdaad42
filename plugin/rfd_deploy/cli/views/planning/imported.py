"""The output of `import`: what it read, assumed and wrote."""

from dataclasses import asdict
from pathlib import Path

from rich.cells import cell_len

from rfd_deploy.cli.console import say, say_command, warn
from rfd_deploy.inventory.importers.convert import Imported
from rfd_deploy.inventory.importers.topology import TableReading
from rfd_deploy.text import command, count, listing

_WIDEST_ALIGNED = 40
"""One longer heading must not push every meaning off the line."""


def import_document(imported: Imported, out: Path) -> dict[str, object]:
    return {
        "format": 1,
        "out": str(out),
        "files": [{"file": file, "kind": kind} for file, kind in imported.formats.items()],
        **{f"{noun}s": number for noun, number in _counts(imported).items()},
        "tables": [asdict(table) for table in imported.tables],
        "notes": list(imported.notes),
    }


def show_import(imported: Imported, out: Path) -> None:
    for file, kind in imported.formats.items():
        say(f"Read {file} ({kind}).")
        for table in imported.tables:
            if table.file == file:
                _show_table(table)
    for note in imported.notes:
        warn(note)
    counts = _counts(imported)
    say(f"Wrote {out}: {listing(count(n, noun) for noun, n in counts.items())}.", "bold")
    plan = command("plan", out.parent if imported.services_only else out)
    say_command("Next:" if counts["service"] else "Next: add your services to it, then run", plan)


def _show_table(table: TableReading) -> None:
    subject = "The table" if table.sheet is None else f"The sheet '{table.sheet}'"
    rows = f"{count(table.rows, 'row')} below the header in row {table.header_row}"
    say(f"  {subject} was read as {table.kind}, {table.reason} ({rows}).")
    read = [column for column in table.columns if column.meaning]
    width = min(max(cell_len(column.heading) for column in read), _WIDEST_ALIGNED)
    for column in read:
        padding = " " * (width - cell_len(column.heading))
        say(f"    {column.heading}{padding}  ->  {column.meaning}")
    if skipped := [column.heading for column in table.columns if not column.meaning]:
        say(f"    Skipped: {listing(skipped, 100)}", "dim")


def _counts(imported: Imported) -> dict[str, int]:
    inventory = imported.inventory
    return {
        "node": 0 if imported.services_only else len(inventory.nodes),
        "link": len(inventory.links),
        "service": len(inventory.services),
    }
