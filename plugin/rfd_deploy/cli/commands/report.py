"""`rfd-deploy report`."""

import os
import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from rfd_deploy.cli.options import Exit, Json, YangPathOption
from rfd_deploy.cli.registration import add_command


class Format(StrEnum):
    HTML = "html"
    MARKDOWN = "markdown"


def register(app: typer.Typer) -> None:
    add_command(app, report)


def report(
    source: Annotated[
        Path, typer.Argument(metavar="PLAN_OR_CHANGE", help="A plan directory or a saved change.")
    ],
    against: Annotated[
        Path | None,
        typer.Option(metavar="OLD_PLAN", help="Compare a plan with this, not with empty devices."),
    ] = None,
    form: Annotated[
        Format | None,
        typer.Option(
            "--format",
            case_sensitive=False,
            help="HTML by default, or Markdown if --out ends in .md.",
        ),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write here, not to standard output.")
    ] = None,
    as_json: Json = False,
    yang_path: YangPathOption = None,
) -> None:
    """Write the document for a change review. It connects to no device."""
    # The map's layout loads numpy, whose idle threads would spin on every core.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from rfd_deploy.change.file import load_plan_or_change
    from rfd_deploy.cli.console import complain, print_json, say
    from rfd_deploy.cli.views.devices.change import review_document
    from rfd_deploy.files import replace_file
    from rfd_deploy.plan.directory import read_baseline
    from rfd_deploy.report.review import make_review

    if form is None:
        form = (
            Format.MARKDOWN if out and out.suffix.lower() in (".md", ".markdown") else Format.HTML
        )
    _check_destination(source, against, out, form is Format.HTML and not as_json)
    review = make_review(
        load_plan_or_change(source),
        read_baseline(against) if against else None,
        # The report is read on other machines, where this one's folders mean nothing.
        source=source.name if source.is_absolute() else source.as_posix(),
        yang_path=yang_path or (),
    )
    if out or not as_json:
        if form is Format.HTML:
            from rfd_deploy.report.html import html_pieces

            pieces = html_pieces(review)
        else:
            from rfd_deploy.report.markdown import render_markdown

            pieces = iter([render_markdown(review)])
        if out:
            replace_file(out, pieces)
        else:
            sys.stdout.buffer.writelines(map(str.encode, pieces))
    if as_json:
        print_json(review_document(review))
    elif out:
        say(f"{review.headline}. Digest: {review.change.digest}")
        say(f"Wrote {out}")
    if not review.verdict.ok:
        complain(f"the plan does not verify: {review.verdict.findings[0]}")
        raise typer.Exit(Exit.UNPROTECTED)


def _check_destination(source: Path, against: Path | None, out: Path | None, html: bool) -> None:
    from rfd_deploy.errors import InputError
    from rfd_deploy.plan.directory import CONFIGS, PLAN_FILE

    if out is None:
        if html and sys.stdout.isatty():
            hint = "give --out report.html, or --format markdown"
            raise InputError("a terminal cannot show the HTML report", hint)
        return
    target = out.resolve()
    if target.is_dir():
        raise InputError(f"--out {out} is a directory", "name the file to write")
    for path in (path.resolve() for path in (source, against) if path):
        if target in (path, path / PLAN_FILE) or target.parent == path / CONFIGS:
            raise InputError(f"--out {out} would overwrite what the report is made from")
