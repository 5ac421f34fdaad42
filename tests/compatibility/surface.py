"""Describes the public interface as plain data, so that it can be compared with a release's.

A type that has no public name is identified by the path that leads to it, such as
`rfd_deploy:Change/diff`. Internal classes may therefore be moved and renamed.
"""

import dataclasses
import enum
import importlib
import inspect
import typing
from functools import cached_property

import typer.main

from rfd_deploy.cli.app import app


def public_object(name):
    module, _, attribute = name.partition(":")
    return getattr(importlib.import_module(module), attribute)


def attributes(kind):
    names = {name for name in dir(kind) if not name.startswith("_")}
    for base in kind.__mro__:
        names |= {name for name in vars(base).get("__annotations__", ()) if name[0] != "_"}
    foreign = [base for base in kind.__mro__ if not is_ours(base)]
    return names - {name for base in foreign for name in dir(base)}


def parameters(function):
    """Each parameter as [name, kind, default]. Only a plain default is recorded as its value."""

    def default(value):
        if value is inspect.Parameter.empty:
            return "required"
        return repr(value) if type(value) in (int, float, str, bool, type(None)) else "optional"

    found = inspect.signature(function).parameters.values()
    return [[each.name, each.kind.name, default(each.default)] for each in found]


def is_ours(thing):
    return inspect.isclass(thing) and thing.__module__.startswith("rfd_deploy")


def types_behind(thing, step):
    """Our classes in the annotation of a class's attribute, or of a function's parameter."""
    if not inspect.isclass(thing):
        return _classes_in(typing.get_type_hints(thing).get(step))
    if step in (hints := typing.get_type_hints(thing)):
        return _classes_in(hints[step])
    member = inspect.getattr_static(thing, step, None)
    if isinstance(member, property | cached_property):
        member = member.fget if isinstance(member, property) else member.func
    return types_behind(member, "return") if inspect.isfunction(member) else []


def _classes_in(annotation):
    if is_ours(annotation):
        return [annotation]
    inner = annotation if isinstance(annotation, list) else typing.get_args(annotation)
    return [kind for each in inner for kind in _classes_in(each)]


def follow(path):
    """Every object that a path such as `rfd_deploy:Change/diff` may lead to."""
    name, *steps = path.split("/")
    found = [public_object(name)]
    for step in steps:
        found = [kind for thing in found for kind in types_behind(thing, step)]
    return found


def describe(thing, *, named):
    """Constructors and methods are part of the interface only for an object with a public name."""
    if not inspect.isclass(thing):
        return {"signatures": {"": parameters(thing)}}
    names = sorted(attributes(thing))
    description = {"attributes": names}
    if issubclass(thing, enum.Enum):
        description["values"] = [member.value for member in thing]
    elif named:
        methods = {n: getattr(thing, n) for n in names if inspect.isfunction(getattr(thing, n, 0))}
        if dataclasses.is_dataclass(thing) or issubclass(thing, Exception):
            methods[""] = thing
        description["signatures"] = {name: parameters(each) for name, each in methods.items()}
    return description


def command_options():
    """The options of each command, such as {'lab up': ['--dir', ...]}."""
    found, pending = {}, [((), typer.main.get_command(app))]
    for words, command in pending:
        options = (option for each in command.params for option in each.opts)
        found[" ".join(words)] = sorted(option for option in options if option.startswith("-"))
        pending += [((*words, n), c) for n, c in getattr(command, "commands", {}).items()]
    return found
