"""Rendering a node's forwarding entries as a NETCONF `<config>`, with Jinja2."""

import traceback
from collections.abc import Sequence
from ipaddress import IPv6Address
from pathlib import Path

import jinja2
import jinja2.meta

from rfd_deploy.errors import InputError, Problem
from rfd_deploy.forwarding.model import NodeConfig
from rfd_deploy.inventory.model import Node, Selector
from rfd_deploy.inventory.parsing.encoding import decode, read_limited
from rfd_deploy.platforms.base import Platform
from rfd_deploy.platforms.names import entry_name
from rfd_deploy.platforms.registry import platform_of, platforms
from rfd_deploy.resources import TEMPLATE_DIR
from rfd_deploy.text import listing, suggestion
from rfd_deploy.xmltree import CONFIG, NETCONF, parse_xml

_MAIN = "config.xml.j2"
_SUFFIXES = (".j2", ".jinja", ".jinja2")


class Renderer:
    def __init__(self, template_dirs: Sequence[Path] = ()):
        """Templates in `template_dirs` take the place of the built-in ones of the same name."""
        self._folders = [Path(folder) for folder in template_dirs]
        self._templates: dict[str, jinja2.Template] = {}
        self._files: set[str] = set()
        _check_overrides(self._folders, self._environment([]))

    def render(self, node: Node, config: NodeConfig) -> str:
        platform = platform_of(node)
        _check_config(platform, node, config)
        try:
            template = self._template(platform)
            text = template.render(node=node, config=config, platform=platform)
        except InputError:
            raise
        except Exception as error:  # A template is a program, and can fail in any way.
            raise InputError(self._problem(error, node)) from error
        if template.filename and not Path(template.filename).is_relative_to(TEMPLATE_DIR):
            _check_output(text, template.filename, node)
        return text

    def _template(self, platform: Platform) -> jinja2.Template:
        if platform.name not in self._templates:
            kinds = [kind for kind in type(platform).__mro__ if issubclass(kind, Platform)]
            folders = [Path(kind.template_dir) for kind in kinds if kind.template_dir]
            names = [f"{kind.name}/{_MAIN}" for kind in kinds if hasattr(kind, "name")]
            self._templates[platform.name] = self._environment(folders).select_template(names)
        return self._templates[platform.name]

    def _environment(self, plugin_folders: list[Path]) -> jinja2.Environment:
        def load(name: str) -> tuple[str, str, None] | None:
            for folder in (*self._folders, *plugin_folders, TEMPLATE_DIR):
                file = folder.joinpath(*jinja2.loaders.split_template_path(name))
                if file.is_file():
                    self._files.add(str(file))
                    return _source(file), str(file), None
            return None

        environment = jinja2.Environment(
            loader=jinja2.FunctionLoader(load),
            undefined=jinja2.StrictUndefined,
            autoescape=True,
            trim_blocks=True,
            lstrip_blocks=True,
            keep_trailing_newline=True,
        )
        environment.filters["entry_name"] = entry_name
        environment.tests["selector"] = lambda merger: isinstance(merger, Selector)
        return environment

    def _problem(self, error: Exception, node: Node) -> Problem:
        if isinstance(error, jinja2.TemplateSyntaxError):
            return _syntax_problem(error)
        if isinstance(error, jinja2.TemplateNotFound):
            cause = f"there is no template {listing(map(str, error.templates), last='or')}"
        elif isinstance(error, jinja2.TemplateError):
            cause = str(error)
        else:
            cause = f"{type(error).__name__}: {error}"
        frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename in self._files]
        file, line = (frames[-1].filename, frames[-1].lineno) if frames else (None, None)
        undefined = isinstance(error, jinja2.UndefinedError)
        hint = "a template is given `node`, `config` and `platform`" if undefined else None
        return Problem(f"cannot render node '{node.name}': {cause}", hint, file, line)


def _source(file: Path) -> str:
    return decode(read_limited(file, "template"), str(file))


def _syntax_problem(error: jinja2.TemplateSyntaxError) -> Problem:
    message = f"bad template syntax: {(error.message or '').rstrip('.')}"
    return Problem(message, file=error.filename, line=error.lineno)


def _check_overrides(folders: list[Path], environment: jinja2.Environment) -> None:
    """A misnamed template would be passed over, and the built-in one pushed in its place."""
    if not folders:
        return
    known = {f"{name}/{_MAIN}" for name in platforms()} | set(_templates_in(TEMPLATE_DIR))
    example = f"a template's path in the folder is PLATFORM/{_MAIN}, such as junos/{_MAIN}"
    problems = []
    files: list[tuple[str, Path]] = []
    used: set[str | None] = set(known)
    for folder in folders:
        if not folder.is_dir():
            problems.append(Problem("there is no such folder of templates", example, str(folder)))
        elif found := _templates_in(folder):
            files += found.items()
        else:
            problems.append(Problem("this folder holds no template", example, str(folder)))
    for name, file in files:
        try:
            tree = environment.parse(_source(file), name, str(file))
            used.update(jinja2.meta.find_referenced_templates(tree))
        except jinja2.TemplateSyntaxError as error:
            problems.append(_syntax_problem(error))
    if not problems and None not in used:  # None: an include whose name is computed.
        problems = [
            Problem(
                "this template overrides nothing", suggestion(name, known) or example, str(file)
            )
            for name, file in files
            if name not in used
        ]
    if problems:
        raise InputError(problems)


def _templates_in(folder: Path) -> dict[str, Path]:
    return {
        file.relative_to(folder).as_posix(): file
        for pattern in ("[!.]*", "[!.]*/[!.]*", "[!.]*/[!.]*/[!.]*")
        for file in sorted(folder.glob(pattern))
        if file.suffix.lower() in _SUFFIXES and file.is_file()
    }


def _check_config(platform: Platform, node: Node, config: NodeConfig) -> None:
    subject = f"node '{node.name}' ({platform.name})"
    if beyond := config.functions - platform.abilities.functions:
        raise InputError(f"{subject} cannot {listing(sorted(beyond), last='or')}")
    hops = (hop for entry in config.entries for hop in entry.outputs)
    for hop in hops if platform.abilities.needs_addresses else ():
        # A link-local address does not say which link it is on.
        if not hop.address or (":" in hop.address and IPv6Address(hop.address).is_link_local):
            raise InputError(
                f"{subject} needs a next hop on '{hop.interface}' that is not link-local",
                "give the far end of that link an IPv4 or a global IPv6 address",
            )


def _check_output(text: str, file: str, node: Node) -> None:
    subject = f"what this renders for node '{node.name}'"
    try:
        root = parse_xml(text)
    except InputError as error:
        message = f"{subject} is refused: {error.problems[0].message}"
        raise InputError(Problem(message, file=file)) from error
    if root.tag != CONFIG:
        hint = f'its root must be <config xmlns="{NETCONF}">'
        raise InputError(Problem(f"{subject} is no NETCONF <config>", hint, file))
