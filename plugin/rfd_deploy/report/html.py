"""A review as one HTML file, which needs nothing from outside."""

from collections.abc import Iterator
from itertools import groupby

import jinja2

from rfd_deploy.change.diff import Diff
from rfd_deploy.report.chart import Chart
from rfd_deploy.report.review import Review
from rfd_deploy.resources import TEMPLATE_DIR
from rfd_deploy.text import count, listing


def render_html(review: Review) -> str:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(TEMPLATE_DIR / "report"),
        undefined=jinja2.StrictUndefined,
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    environment.filters.update(counted=count, listing=listing, grouped="{:,}".format)
    return environment.get_template("page.html.j2").render(
        review=review, change=review.change, chart=Chart(review), blocks=_blocks
    )


def _blocks(diff: Diff, device: str) -> Iterator[tuple[str, str]]:
    """A device's diff in runs of lines of one kind, as a browser is slow with 50,000 elements."""
    for kind, lines in groupby(diff.lines(device), lambda line: line.kind):
        yield kind, "".join(f"{line.text}\n" for line in lines)
