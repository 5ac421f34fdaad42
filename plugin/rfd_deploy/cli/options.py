"""Exit codes, and the options that several commands share."""

from enum import IntEnum
from pathlib import Path
from typing import Annotated

import typer


class Exit(IntEnum):
    DONE = 0
    FAILED = 1
    BAD_INPUT = 2
    DIFFERENCES = 3
    UNPROTECTED = 4
    UNKNOWN_STATE = 5


Everything = Annotated[
    bool, typer.Option("--all", help="Print long lists in full, not just their first rows.")
]
Json = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]
PlanDirectory = Annotated[Path, typer.Argument(metavar="PLAN", help="A plan directory.")]
YangPathOption = Annotated[
    list[Path] | None,
    typer.Option(metavar="DIR", help="Where published YANG modules are. May be repeated."),
]
