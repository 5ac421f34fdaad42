"""A switch's settings file: where it listens, and which interface is which port."""

import ipaddress
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

import yaml
from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError
from pydantic_core import ErrorDetails

from rfd_deploy.errors import InputError, Problem
from rfd_deploy.inventory.parsing.encoding import decode, read_limited
from rfd_deploy.inventory.parsing.syntax import parse_documents
from rfd_deploy.inventory.parsing.tree import line_of
from rfd_deploy.switch.engines.model import EngineName
from rfd_deploy.switch.linux.model import PortSettings, is_mac
from rfd_deploy.text import suggestion

FORMAT = 1
DEFAULT_PORT = 830
DEFAULT_USERNAME = "rfd"

_HEADER = "# The settings of an rfd-deploy switch. It reads them when it starts.\n"
_INTERFACE = re.compile(r"[A-Za-z0-9_][\w.@+-]{0,14}", re.ASCII)
_USERNAME = re.compile(r"[A-Za-z_][\w.-]{0,31}", re.ASCII)


@dataclass(frozen=True, slots=True)
class SwitchSettings:
    node: str
    listen: str
    """The IP address on which it serves NETCONF."""
    port: int
    username: str
    engine: EngineName | None
    """None: the fastest that can run."""
    ports: tuple[PortSettings, ...]


def is_interface_name(text: str) -> bool:
    return _INTERFACE.fullmatch(text) is not None


def _check_interface(text: str) -> str:
    if not is_interface_name(text):
        raise ValueError(f"'{text}' is not the name of a Linux interface")
    return text


def _check_username(text: str) -> str:
    if not _USERNAME.fullmatch(text):
        raise ValueError(f"'{text}' is not a user name")
    return text


def _read_address(text: str) -> str:
    try:
        return str(ipaddress.ip_address(text.replace("%", " ")))
    except ValueError:
        raise ValueError(f"'{text}' is not an IP address") from None


def _read_next_hop(text: str) -> str:
    if is_mac(mac := text.lower().replace("-", ":")):
        return mac
    try:
        return _read_address(text)
    except ValueError:
        raise ValueError(f"'{text}' is neither an IP address nor a MAC address") from None


class _Client(BaseModel):
    model_config = ConfigDict(extra="forbid")
    interface: Annotated[str, AfterValidator(_check_interface)]


class _Link(_Client):
    address: Annotated[str, AfterValidator(_read_address)] | None = None
    next_hop: Annotated[str, AfterValidator(_read_next_hop)] | None = None


class _Document(BaseModel):
    model_config = ConfigDict(extra="forbid")
    format: int = FORMAT
    node: str
    listen: Annotated[str, AfterValidator(_read_address)]
    port: Annotated[int, Field(ge=1, le=65535)] = DEFAULT_PORT
    username: Annotated[str, AfterValidator(_check_username)] = DEFAULT_USERNAME
    engine: Literal["auto", "bpf", "python"] = "auto"
    links: dict[str, _Link] = {}
    clients: dict[str, _Client] = {}


def read_settings(path: Path) -> SwitchSettings:
    documents, problems = parse_documents(
        decode(read_limited(path, "switch's settings"), str(path)), str(path)
    )
    if problems:
        raise InputError(problems)
    if len(documents) != 1 or not isinstance(documents[0], dict):
        raise InputError(Problem("this is not a switch's settings file", file=str(path)))
    return parse_settings(documents[0], str(path))


def parse_settings(tree: dict[str, Any], file: str | None = None) -> SwitchSettings:
    if str(tree.get("format", FORMAT)) != str(FORMAT):
        message = f"these settings have format {tree['format']}, and this release reads {FORMAT}"
        raise InputError(Problem(message, "upgrade rfd-deploy", file))
    try:
        found = _Document.model_validate(tree)
    except ValidationError as error:
        raise InputError(_describe(each, tree, file) for each in error.errors()) from error
    ports = [
        PortSettings(name, link.interface, False, link.address, link.next_hop)
        for name, link in found.links.items()
    ]
    ports += [PortSettings(name, client.interface, True) for name, client in found.clients.items()]
    if problems := _find_conflicts(ports):
        raise InputError(Problem(message, file=file) for message in problems)
    engine = None if found.engine == "auto" else EngineName(found.engine)
    return SwitchSettings(
        found.node, found.listen, found.port, found.username, engine, tuple(ports)
    )


def dump_settings(settings: SwitchSettings) -> str:
    def section(client: bool) -> dict[str, dict[str, str]]:
        keys = "interface", "address", "next_hop"
        return {
            port.name: {key: getattr(port, key) for key in keys if getattr(port, key)}
            for port in settings.ports
            if port.client == client
        }

    document = {
        "format": FORMAT,
        "node": settings.node,
        "listen": settings.listen,
        "port": settings.port,
        "username": settings.username,
        "engine": str(settings.engine or "auto"),
        "links": section(client=False),
        "clients": section(client=True),
    }
    return _HEADER + yaml.safe_dump(document, sort_keys=False, allow_unicode=True)


def _find_conflicts(ports: list[PortSettings]) -> list[str]:
    names, interfaces = Counter(p.name for p in ports), Counter(p.interface for p in ports)
    problems = [f"'{name}' is both a link and a client port" for name, n in names.items() if n > 1]
    problems += [
        f"interface {name} is given to {n} ports" for name, n in interfaces.items() if n > 1
    ]
    return problems + [
        f"port '{port.name}' has an IPv4 address at one end and an IPv6 address at the other"
        for port in ports
        if port.address and port.neighbour and (":" in port.address) != (":" in port.neighbour)
    ]


def _describe(error: ErrorDetails, tree: Any, file: str | None) -> Problem:
    *parents, key = error["loc"]
    for parent in parents:
        tree = tree[parent]
    place, hint = ".".join(map(str, error["loc"])), None
    if error["type"] == "missing":
        message = f"'{place}' is missing"
    elif error["type"] == "extra_forbidden":
        model = _Document if not parents else _Link if parents[0] == "links" else _Client
        message, hint = f"unknown key '{place}'", suggestion(str(key), model.model_fields)
    elif error["type"] in ("model_type", "dict_type"):
        message = f"{place}: this should be a map of keys to values"
    else:
        message = f"{place}: {error['msg'].removeprefix('Value error, ')}"
    return Problem(message, hint, file, line_of(tree, key))
