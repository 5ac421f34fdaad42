import re

from lxml import html
from markdown_it import MarkdownIt

from rfd_deploy.report.markdown import MOST_BYTES, render_markdown
from rfd_deploy.report.review import make_review
from tests.change.networks import fan, service
from tests.report.names import NASTY, nasty_review
from tests.support import planned


def rendered(review):
    parser = MarkdownIt("commonmark").enable(["table", "strikethrough"])
    return html.fromstring(f"<main>{parser.render(render_markdown(review))}</main>")


def test_it_has_the_verdict_the_tables_and_every_line_of_a_small_diff(backbone):
    review = make_review(backbone[1], backbone[0])
    text = render_markdown(review)
    assert text.startswith("## Change review: Verified, with 1 service removed\n")
    assert "- Hitless: **partly** (only for the services that stay)\n" in text
    assert f"`{review.change.digest}`" in text
    assert "| bank-dr | moved | frankfurt ↔ leipzig | 10G |" in text
    assert re.search(r"\| hannover-leipzig \(drained\) \| 400G \| \d+G \| – \|", text)
    assert len(re.findall(r"^\+ ", text, re.MULTILINE)) == review.change.diff.added
    assert "1 unchanged service" in text.splitlines()[-1]


def test_names_stay_text():
    page = rendered(nasty_review())
    assert not page.xpath("//script | //img | //a | //em | //comment()")
    rows = [[cell.text_content() for cell in row] for row in page.xpath("//table[1]/tbody/tr")]
    assert [row[:2] for row in rows] == [[f"gone{NASTY}", "removed"], [NASTY, "moved"]]
    devices = [summary.text_content().rpartition(": ")[0] for summary in page.iter("summary")]
    assert devices == list(nasty_review().change.diff.devices)


def test_a_large_change_is_cut_short_and_says_so():
    services = [service(f"{'long' * 30}-{number}", bandwidth="1M") for number in range(60)]
    review = make_review(planned(fan(*services)))
    text = render_markdown(review)
    assert len(text.encode()) <= MOST_BYTES
    shown = len(rendered(review).xpath("//table[1]/tbody/tr"))
    assert re.search(rf"{60 - shown} more services.* lines of the diff", text.splitlines()[-1])
