"""The quick ways of reading and writing items give just what the plain ones do."""

import random
import re

import pytest

from rfd_deploy.configs.assembly import assemble, assemble_text
from rfd_deploy.configs.items import read_items
from rfd_deploy.configs.meaning import ShapeReader, own_shape
from rfd_deploy.xmltree import parse_xml, to_text
from tests.configs.test_items import disguised
from tests.platforms.support import NODE_OF, sample

VALUES = [
    *("", " ", "0", "007", "+16", "16", " 16 ", "9", "10", "1000", "true", "E1", "x y", "\xa0x"),
    *(
        "a&amp;b",
        "&lt;/a&gt;",
        "{0}",
        "}",
        '"\\',
        "é😀",
        "\ue0000",
        "\\ue0000",
        "2001:DB8::0:1",
        "p:x",
        "::1",
        "%s &amp; 100%",
        "x\n",
    ),
    *("<b>1</b>", "<b>9</b><b>10</b>", "1<b/>2", "<![CDATA[<]]>", '<p:b xmlns:p="urn:p">7</p:b>'),
]


def variants(text):
    """The config, and others with odd values and with leaves that are missing or doubled."""
    yield parse_xml(text)
    yield disguised(parse_xml(text))
    chance = random.Random(1)
    leaves = list(re.finditer(r"<([\w-]+)>([^<]*)</\1>", text))
    for _ in range(200):
        leaf, value = chance.choice(leaves), chance.choice(VALUES)
        other = f"<{leaf[1]}>{value}</{leaf[1]}>"
        new = chance.choice([other, other, other, "", other + leaf[0], leaf[0] + other])
        yield parse_xml(text[: leaf.start()] + new + text[leaf.end() :])


@pytest.mark.parametrize("name", NODE_OF)
def test_an_entry_read_by_its_shape_means_what_its_elements_do(name):
    platform, text = sample(name)
    for root in variants(text):
        for managed, element in platform.owned(root):
            xml = to_text(element)
            shape, values = ShapeReader(platform).read(managed.key, element, xml)
            walked = own_shape(platform, managed.key, element, xml)
            assert shape.xml(values) == walked.xml("") == xml
            assert shape.key(values) == walked.key("")
            assert shape.meaning(values) == walked.meaning("")


@pytest.mark.parametrize("name", NODE_OF)
def test_items_joined_as_text_are_those_that_are_assembled_as_a_tree(name):
    platform, text = sample(name)
    for root in variants(text):
        items = read_items(platform, root)
        assert assemble_text(platform, items) == to_text(assemble(platform, items))
