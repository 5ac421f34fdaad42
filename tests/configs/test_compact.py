"""Reading a config as text gives just what reading its elements does, or leaves it to that."""

import random
import re

import pytest

from rfd_deploy.change.state import config_text
from rfd_deploy.configs import compact
from rfd_deploy.configs.items import read_in_bulk, read_items
from rfd_deploy.configs.parsed import ParsedConfig, config_items
from rfd_deploy.errors import InputError
from rfd_deploy.platforms import rfd
from rfd_deploy.platforms.base import UnreadableError
from rfd_deploy.platforms.registry import platform_of
from rfd_deploy.xmltree import parse_xml
from tests.configs.test_meaning import VALUES
from tests.plan.networks import island, service, three_paths
from tests.support import planned

TEXTS = [
    *VALUES,
    *("0815", "a:b", "a=b", "a>b", "]]>", "&#65;", "&bad;", "\0", "\1", "\r", "\x7f", "\ufffe"),
    *("\n  ", "a\n  b", "\n  a", "9" * 11, "٣", "%s", "<!--", "-->", "<?", "<", ">"),
    *("<entry>", "</entry>", "<entry/>", "<decoder>", "<to-decoder/>", "</forwarding>"),
]


@pytest.fixture(scope="module")
def configs():
    """Between them they have every kind of entry, coder and merger."""
    plans = [
        planned(island()),
        planned(island(merger="select")),
        planned(three_paths([service("one"), service("two")])),
    ]
    everything = "".join(text for plan in plans for text in plan.configs.values())
    for name in ("eliminate", "select", "splitter", "cross-connect", "encoder", "decoder"):
        assert f"<{name}>" in everything
    return [
        (plan.nodes[name], plan.configs[name])
        for plan, names in zip(plans, ("spm", "m", "t"), strict=True)
        for name in names
    ]


def damaged(text, chance):
    """With a value replaced, text put between two tags, or an element left out or repeated."""
    elements = list(re.finditer(r"(?=(<([\w-]+)>(.*?)</\2>))", text, re.DOTALL))
    element, other = chance.choice(elements), chance.choice(elements)
    (start, end), inside = element.span(1), element.span(3)
    first, last, new = chance.choice(
        [
            (*inside, chance.choice(TEXTS)),
            (*inside, chance.choice(TEXTS)),
            (*inside, other[3]),
            (start, start, chance.choice(TEXTS)),
            (end, end, chance.choice(TEXTS)),
            (start, end, ""),
            (start, start, element[1]),
            (end, end, other[1]),
            (inside[0] - 1, inside[0] - 1, chance.choice([" ", " a='1'", ' xmlns="urn:x"'])),
        ]
    )
    return text[:first] + new + text[last:]


def readings(node, text, similar):
    def outcome(read):
        try:
            result = read()
        except (InputError, UnreadableError) as error:
            return str(error)
        if not isinstance(result, dict):
            return result
        assert config_items(node, config_text(node, result)) == result
        return {key: (item.key, item.service, item.meaning) for key, item in result.items()}

    platform = platform_of(node)
    return [
        outcome(ParsedConfig(node, text).forwarding),
        outcome(ParsedConfig(node, text).items),
        outcome(lambda: config_items(node, text)),
        outcome(lambda: config_items(node, text, similar)),
        outcome(lambda: platform.read(parse_xml(text))),
        outcome(lambda: read_items(platform, parse_xml(text), similar)),
    ]


def test_what_the_tool_writes_is_read_as_text(configs):
    for node, text in configs:
        assert ParsedConfig(node, text).plain_content()
        for written in (text, config_text(node, config_items(node, text))):
            content = compact.content_of_text(platform_of(node), written)
            assert content and read_in_bulk(platform_of(node), content)


@pytest.mark.slow
def test_the_two_readings_agree_on_damaged_configs(configs, monkeypatch):
    chance, cases = random.Random(1), []
    for node, text in configs:
        similar = config_items(node, text)
        for form in (text, config_text(node, similar)):
            cases.append((node, form, similar))
            cases += [(node, damaged(form, chance), similar) for _ in range(80)]
    quick = [readings(*case) for case in cases]
    plain = sum(bool(ParsedConfig(node, text).plain_content()) for node, text, _ in cases)
    assert len(cases) / 50 < plain < len(cases) / 2

    monkeypatch.setattr(compact, "is_builtin_rfd", lambda platform: False)
    monkeypatch.setattr(rfd, "read_text", lambda content: None)
    for case, result in zip(cases, quick, strict=True):
        assert result == readings(*case), case[1]


@pytest.mark.parametrize("items_read", [False, True])
def test_the_entries_of_some_services_can_be_left_out(configs, items_read):
    node, text = configs[-1]
    config = ParsedConfig(node, text)
    items = config.items() if items_read else read_items(platform_of(node), parse_xml(text))
    kept = parse_xml(f"<config>{compact.as_data(config.plain_content({'one'}))}</config>")
    assert read_items(platform_of(node), kept) == {
        key: item for key, item in items.items() if item.service == "two"
    }
    assert config.plain_content({"one", "two"}) == ""
