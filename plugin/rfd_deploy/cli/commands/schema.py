"""`rfd-deploy schema`."""

from enum import StrEnum
from typing import Annotated

import typer

from rfd_deploy.cli.options import Json


class Schema(StrEnum):
    TREE = "tree"
    MODULE = "module"
    INVENTORY = "inventory"


def register(app: typer.Typer) -> None:
    app.command()(schema)


def schema(
    which: Annotated[
        Schema | None,
        typer.Argument(metavar="[tree|module|inventory]", case_sensitive=False, show_default=False),
    ] = None,
    as_json: Json = False,
) -> None:
    """Print the YANG tree, the YANG module or the inventory's JSON Schema.

    With no argument: the tree, or with --json all three.
    """
    import json

    from rfd_deploy.cli.console import err, print_json
    from rfd_deploy.inventory.schema import json_schema
    from rfd_deploy.plan.schemas import module_text, module_tree

    texts = {Schema.TREE: module_tree, Schema.MODULE: module_text}
    if which is Schema.INVENTORY:
        typer.echo(json.dumps(json_schema(), indent=2))
    elif as_json and which:
        print_json({which: texts[which]()})
    elif as_json:
        print_json({name: text() for name, text in texts.items()} | {"inventory": json_schema()})
    else:
        typer.echo(texts[which or Schema.TREE](), nl=False)
        if which is None:
            err.print("Also: rfd-deploy schema module, rfd-deploy schema inventory", style="dim")
