"""The terminal: results on standard output; progress, warnings and errors on standard error.

Markup is off, so that a name such as `[red]` stays text. Style with `rich.text.Text`.
"""

import logging
import os
import sys
import textwrap
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import zip_longest
from pathlib import Path
from typing import Literal

from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

from rfd_deploy.errors import RfdError
from rfd_deploy.files import dump_document
from rfd_deploy.progress import Progress
from rfd_deploy.text import printable


class _Console(Console):
    holds_json = False

    def on_broken_pipe(self) -> None:
        """Carry on unheard, as after `| head`: the work and its exit code need no reader."""
        self.quiet = True
        with Path(os.devnull).open("wb") as nowhere:
            os.dup2(nowhere.fileno(), self.file.fileno())


out = _Console(markup=False, emoji=False, highlight=False)
err = _Console(markup=False, emoji=False, highlight=False, stderr=True)


def say(line: str | Text = "", style: str = "") -> None:
    """Print one line of a result, unbroken, so that it can be searched and pasted."""
    out.print(Text(printable(line), style) if isinstance(line, str) else line, soft_wrap=True)


def say_wrapped(line: str, style: str = "", indent: int = 2) -> None:
    """Print a long line that nobody will paste. A terminal gets it broken between words."""
    say(wrap(line, indent), style)


def wrap(line: str, indent: int, console: Console = out) -> str:
    if not console.is_terminal:
        return line
    return textwrap.fill(
        printable(line),
        console.width,
        subsequent_indent=" " * indent,
        break_long_words=False,
        break_on_hyphens=False,
    )


def warn(message: str) -> None:
    err.print(Text.assemble(("warning: ", "bold yellow"), printable(message)), soft_wrap=True)


def complain(message: str) -> None:
    err.print(Text.assemble(("error: ", "bold red"), printable(message)), soft_wrap=True)


def hint(message: str) -> None:
    """Say what can be done about the error just shown."""
    err.print(f"  {printable(message)}", soft_wrap=True)


class LogHandler(logging.Handler):
    """Writes through the console, so that a line of the log does not tear a progress bar."""

    def emit(self, record: logging.LogRecord) -> None:
        line = f"{record.relativeCreated / 1000:6.2f} s  {printable(record.getMessage())}"
        err.print(line, style="dim", soft_wrap=True)


def print_failure_json(error: RfdError) -> None:
    """Standard output holds one JSON document: the command's result, or else this."""
    if not out.holds_json:
        print_json({"format": 1, **error.as_dict()})


def print_json(document: object) -> None:
    out.holds_json = True
    try:
        sys.stdout.buffer.write(dump_document(document).encode(errors="backslashreplace"))
        sys.stdout.flush()
    except BrokenPipeError:
        out.on_broken_pipe()


def print_table(
    headings: list[str], rows: list[list[str | Text]], spare: Sequence[str] = ()
) -> None:
    """Print a plain table. A heading that starts with '>' marks a column of figures.

    On a narrow terminal, the `spare` columns are left out in turn, before any cell is folded.
    """
    columns = {heading: [Text(heading.lstrip(">"), "bold")] for heading in headings}
    for row in rows:
        for heading, cell in zip_longest(headings, row, fillvalue=""):
            columns[heading].append(Text(printable(cell)) if isinstance(cell, str) else cell)
    widths = {heading: max(cell.cell_len for cell in cells) for heading, cells in columns.items()}

    def too_wide() -> bool:
        # A pipe has no width to fit, and a folded name could not be searched for.
        return out.is_terminal and sum(widths[h] + 2 for h in columns) - 2 > out.width

    for heading in spare:
        if too_wide():
            del columns[heading]
    sides: list[Literal["left", "right"]] = ["right" if h[:1] == ">" else "left" for h in columns]
    lines = list(zip(*columns.values(), strict=True))
    if too_wide():
        folded = (
            Column(heading, justify=side, overflow="fold")
            for heading, side in zip(lines[0], sides, strict=True)
        )
        table = Table(*folded, box=None, pad_edge=False)
        for cells in lines[1:]:
            table.add_row(*cells)
        out.print(table)
        return
    for cells in lines:
        line = Text()
        for cell, heading, side in zip(cells, columns, sides, strict=True):
            gap = " " * (widths[heading] - cell.cell_len)
            line.append(gap * (side == "right")).append(cell).append(gap * (side == "left") + "  ")
        line.rstrip()
        say(line)


@contextmanager
def progress() -> Iterator[Progress]:
    """Yield a callback (task, done, total) that shows how long work is getting on."""
    if err.is_terminal:
        from rich.progress import BarColumn, MofNCompleteColumn, TextColumn
        from rich.progress import Progress as ProgressBar

        columns = TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn()
        with ProgressBar(*columns, console=err, transient=True, redirect_stdout=False) as bar:
            line = bar.add_task("", total=None)
            yield lambda task, done, total: bar.update(
                line, description=printable(task), completed=done, total=total
            )
        return

    from time import monotonic

    last = monotonic()

    def log(task: str, done: int, total: int) -> None:
        nonlocal last
        if monotonic() - last > 5:
            last = monotonic()
            err.print(f"{printable(task)}: {done:,} of {total:,}", soft_wrap=True)

    yield log
