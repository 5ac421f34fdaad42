"""Where the YANG module and the templates are: in the wheel, or at the top of a checkout."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent
_ROOT = _PACKAGE / "_data" if (_PACKAGE / "_data").is_dir() else _PACKAGE.parents[1]

YANG_DIR = _ROOT / "yang"
TEMPLATE_DIR = _ROOT / "templates"
