"""`rfd-deploy schema`."""

from enum import StrEnum
from typing import Annotated

import typer

from rfd_deploy.cli.options import Json
from rfd_deploy.cli.registration import add_command


class SchemaChoice(StrEnum):
    TREE = "tree"
    MODULE = "module"
    INVENTORY = "inventory"


def register(app: typer.Typer) -> None:
    add_command(app, schema)


def schema(
    which: Annotated[
        SchemaChoice | None,
        typer.Argument(metavar="tree|module|inventory", case_sensitive=False, show_default=False),
    ] = None,
    as_json: Json = False,
) -> None:
    """Print the YANG tree, the YANG module or the inventory's JSON Schema.

    With no argument: the tree, or with --json all three.
    """
    import json

    from rfd_deploy.cli.console import err, print_json, say
    from rfd_deploy.configs.yang_tree import module_text, module_tree
    from rfd_deploy.inventory.json_schema import json_schema

    texts = {SchemaChoice.TREE: module_tree, SchemaChoice.MODULE: module_text}
    if which is SchemaChoice.INVENTORY:
        typer.echo(json.dumps(json_schema(), indent=2))
    elif as_json and which:
        print_json({which: texts[which]()})
    elif as_json:
        print_json({name: text() for name, text in texts.items()} | {"inventory": json_schema()})
    else:
        typer.echo(texts[which or SchemaChoice.TREE](), nl=False)
        if which is None:
            say(
                "See also `rfd-deploy schema module` and `rfd-deploy schema inventory`.",
                "dim",
                to=err,
            )
