"""A review as one HTML file, which needs nothing from outside."""

from collections.abc import Iterator

import jinja2
from markupsafe import Markup, escape

from rfd_deploy.change.descriptions import KEY
from rfd_deploy.change.diff import Diff
from rfd_deploy.report.map import Chart
from rfd_deploy.report.review import Review
from rfd_deploy.resources import TEMPLATE_DIR
from rfd_deploy.text import count, listing


def render_html(review: Review) -> str:
    return "".join(html_pieces(review))


def html_pieces(review: Review) -> Iterator[str]:
    """The page a piece at a time, since that of a large change is too large to copy."""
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
    return environment.get_template("page.html.j2").generate(
        review=review, change=review.change, chart=Chart(review), diff_text=_diff_text, diff_key=KEY
    )


def _diff_text(diff: Diff, device: str) -> Markup:
    """One text node, which the script colours once it is unfolded: 100,000 would open slowly."""
    text = escape("\n".join(line.text for line in diff.lines(device)))
    return Markup(str(text).replace("-&gt;", "->"))  # nearly every line has an arrow
