"""The project's YANG module, as text and as a tree."""

import io
import optparse

from rfd_deploy.platforms.rfd import MODULE
from rfd_deploy.resources import YANG_DIR


def module_text() -> str:
    return (YANG_DIR / f"{MODULE.name}.yang").read_text(encoding="utf-8")


def module_tree() -> str:
    """The tree diagram of RFC 8340."""
    from pyang.context import Context
    from pyang.plugins.tree import TreePlugin
    from pyang.repository import FileRepository

    plugin, options = TreePlugin(), optparse.OptionParser()
    plugin.add_opts(options)
    context = Context(FileRepository(str(YANG_DIR), use_env=False))
    # The tree plugin reads the last two, and declares them only beside other plugins.
    options.set_defaults(tree_print_yang_data=False, tree_print_structures=False)
    context.opts = options.get_default_values()
    module = context.add_module(MODULE.name, module_text())
    context.validate()
    tree = io.StringIO()
    plugin.emit(context, [module], tree)
    return tree.getvalue()
