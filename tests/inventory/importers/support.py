from pathlib import Path

import openpyxl

from rfd_deploy.inventory.importers.convert import import_inventory
from rfd_deploy.platforms.registry import abilities
from tests.inventory.support import problems, write

G = 10**9
CASES = Path(__file__).parent / "cases"


def imported(*paths, **options):
    return import_inventory(paths, **{"default_capacity": G, "platforms": abilities(), **options})


def tables(folder, *texts, **options):
    """The files' names say nothing of what they list."""
    paths = [write(folder, text, f"t{number}.csv") for number, text in enumerate(texts)]
    return imported(*paths, **options)


def refusal(function, *args, **options):
    return "\n".join(map(str, problems(function, *args, **options)))


def links(result, *fields):
    """Each link's name, with one of its fields or a tuple of several."""
    found = {
        name: tuple(getattr(link, field) for field in fields)
        for name, link in result.inventory.links.items()
    }
    return {name: values[0] for name, values in found.items()} if len(fields) == 1 else found


def workbook(folder, sheets, edit=lambda book: None):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    edit(book)
    book.save(folder / "book.xlsx")
    return folder / "book.xlsx"
