"""A name leads a reader to one thing."""

import ast
from collections import Counter

from tests.support import ROOT


def type_names(source):
    for node in ast.parse(source.read_text()).body:
        if isinstance(node, ast.ClassDef):
            yield node.name
        elif isinstance(node, ast.Assign) and isinstance(node.value, ast.Subscript | ast.BinOp):
            yield from (name.id for name in node.targets if isinstance(name, ast.Name))


def test_no_public_type_shares_its_name_with_another():
    names = Counter(name for path in (ROOT / "plugin").rglob("*.py") for name in type_names(path))
    public = [name for name in names if name[0].isupper() and not name.isupper()]
    assert "Plan" in public
    assert [name for name in public if names[name] > 1] == []
