"""What the fork server does once, so that no run of the program in the tests has to."""

import gc
from functools import cache

import typer.main

import tests.deploy.trial  # noqa: F401
from rfd_deploy.cli.app import app
from rfd_deploy.configs.yang_path import lab_schema
from rfd_deploy.inventory.model import Node
from rfd_deploy.platforms.registry import platform_of

typer.main.get_command = cache(typer.main.get_command)
typer.main.get_command(app)
lab_schema(platform_of(Node("any")))
gc.freeze()
