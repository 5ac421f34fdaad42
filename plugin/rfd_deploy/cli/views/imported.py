"""The output of `import`: what it read, assumed and wrote."""

from pathlib import Path

from rfd_deploy.cli.console import say, warn
from rfd_deploy.inventory.importers.convert import Imported
from rfd_deploy.text import command, count, listing


def import_document(imported: Imported, out: Path) -> dict[str, object]:
    return {
        "format": 1,
        "out": str(out),
        "files": [{"file": file, "kind": kind} for file, kind in imported.formats.items()],
        **{f"{noun}s": number for noun, number in _counts(imported).items()},
        "notes": list(imported.notes),
    }


def show_import(imported: Imported, out: Path) -> None:
    for file, kind in imported.formats.items():
        say(f"Read {file} ({kind}).")
    for note in imported.notes:
        warn(note)
    counts = _counts(imported)
    say(f"Wrote {out}: {listing(count(n, noun) for noun, n in counts.items())}.", "bold")
    plan = command("plan", out.parent if imported.services_only else out)
    say(f"Next: {plan}" if counts["service"] else f"Next: add your services to it, then run {plan}")


def _counts(imported: Imported) -> dict[str, int]:
    inventory = imported.inventory
    return {
        "node": 0 if imported.services_only else len(inventory.nodes),
        "link": len(inventory.links),
        "service": len(inventory.services),
    }
