"""A change in which every name tries to be something other than text."""

from functools import cache

from rfd_deploy.report.review import make_review
from tests.change.networks import replanned, with_links

NASTY = "</script><img src=x onerror=alert(1)>\"'|\\|```*_[a](b)&amp;{{7}}<!--$x$@y www.z.org 名"


@cache
def nasty_review():
    s, t, *middle = (f"{n}{NASTY}" for n in "st1234")
    links = [
        {"name": f"{n}{end[0]}{NASTY}", "a": end, "b": m, "capacity": "10G", "metric": 10 + n}
        for n, m in enumerate(middle)
        for end in (s, t)
    ]
    links[2]["srlgs"] = [NASTY]
    old = {
        "nodes": {name: {} for name in (s, t, *middle)},
        "links": links,
        "services": [
            {"name": name, "source": s, "target": t, "bandwidth": "1G"}
            for name in (NASTY, f"gone{NASTY}")
        ],
    }
    new = with_links(old, links[0]["name"], drained=True)
    first, second = replanned(old, new | {"services": new["services"][:1]})
    return make_review(second, first, source=NASTY)
