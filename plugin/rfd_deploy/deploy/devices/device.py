"""One device: connecting to it, reading its config, and checking that it supports a change."""

import hashlib
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import partial

from lxml import etree

from rfd_deploy.configs.assembly import assemble_text
from rfd_deploy.configs.items import Items, read_items
from rfd_deploy.deploy.devices.abridging import Abridger
from rfd_deploy.deploy.devices.data_model import DataModel
from rfd_deploy.deploy.devices.operator_config import (
    NodeDigest,
    OperatorDigest,
    digest_operator_config,
)
from rfd_deploy.forwarding.model import NodeConfig
from rfd_deploy.inventory.model import Access, Node
from rfd_deploy.netconf.errors import AccessError, DeviceError
from rfd_deploy.netconf.profiles import CAUTIOUS, recognise_profile
from rfd_deploy.netconf.session import Session, connect
from rfd_deploy.netconf.settings import Settings
from rfd_deploy.platforms.registry import platform_of
from rfd_deploy.text import listing
from rfd_deploy.xmltree import ONE_TREE, Element, parse_xml


class CommitMode(Enum):
    """The safest way of changing it that a device offers."""

    PERSISTENT = auto()
    """A confirmed commit that outlives its session."""
    SESSION_BOUND = auto()
    """A confirmed commit that reverts when its session ends."""
    CANDIDATE = auto()
    RUNNING = auto()
    READ_ONLY = auto()

    @property
    def reverts(self) -> bool:
        return self in (CommitMode.PERSISTENT, CommitMode.SESSION_BOUND)


class SaveMode(Enum):
    """How a committed config comes to survive a restart."""

    STARTUP = auto()
    """We copy running to startup."""
    COMMIT = auto()
    """The commit itself is known to persist."""
    NONE = auto()
    """As far as we know, somebody must save it on the device."""


@dataclass(frozen=True, slots=True)
class _WholeConfig:
    checksum: bytes
    items: Items
    foreign_labels: dict[int, str]
    operator_digest: OperatorDigest


class Device:
    """For one thread at a time, but any thread may `abort`."""

    def __init__(self, node: Node, access: Access | None, settings: Settings):
        """With no `access`, it is out of bounds."""
        self.name = node.name
        self.access = access
        self.platform = platform_of(node)
        self.model = DataModel(node.name, self.platform)
        self.holds: Items = {}
        """What its running config held when it was last read."""
        self.operator_digest: OperatorDigest = {}
        """Of all the rest of its running config, when `read_whole` last read it."""
        self.foreign_labels: dict[int, str] = {}
        """The labels that the operator's entries held at the last read, with their names."""
        self.profile = CAUTIOUS
        self.session_ids: list[int] = []
        """Our sessions so far. The device may not have noticed the end of the earlier ones."""
        self.dismissed = False
        self._settings = settings
        self._abridger = Abridger(self.platform)
        self._packed_reply: bytes | None = None
        """None where `holds` tells all."""
        self._session: Session | None = None
        self._node_digests: dict[bytes, NodeDigest] = {}
        self._whole: _WholeConfig | None = None
        self._forgoes_confirmed_commit = False
        self._notices: list[str] = []
        self._needed_labels: set[int] = set()

    @property
    def reply(self) -> bytes:
        """What the last `read` found, under one root. It may have the operator's entries too."""
        if self._packed_reply is None:
            return assemble_text(self.platform, self.holds).encode()
        return zlib.decompress(self._packed_reply)

    @property
    def connected(self) -> bool:
        return self._session is not None and self._session.alive

    @property
    def session(self) -> Session:
        assert self._session is not None
        return self._session

    @property
    def mode(self) -> CommitMode:
        offers = self.session.capabilities
        if offers.candidate and offers.confirmed_commit and not self._forgoes_confirmed_commit:
            return CommitMode.PERSISTENT if offers.persist else CommitMode.SESSION_BOUND
        if offers.candidate:
            return CommitMode.CANDIDATE
        return CommitMode.RUNNING if offers.writable_running else CommitMode.READ_ONLY

    @property
    def save_mode(self) -> SaveMode:
        if self.session.capabilities.startup:
            return SaveMode.STARTUP
        persists = self.profile.commit_persists and self.mode is not CommitMode.RUNNING
        return SaveMode.COMMIT if persists else SaveMode.NONE

    def forgo_confirmed_commit(self) -> None:
        self._forgoes_confirmed_commit = True
        self._notices.append(
            "cannot be read while a confirmed commit is pending, so it gets plain commits "
            "and cannot revert by itself"
        )

    def connect(self) -> None:
        """Open a session, unless one is open."""
        if self.access is None:
            raise AccessError(
                self.name,
                "is not in the devices file, which is exclusive, so it was not contacted",
                "start the lab afresh from this plan, or add the node to the file. If the file "
                "lists tunnels to real devices, put `exclusive: false` in it",
            )
        if not self.connected and not self.dismissed:
            self.abort()
            self._session = connect(self.name, self.access, self._settings)
            self.session_ids.append(self._session.id)
            self.profile = recognise_profile(self._session.capabilities)
        if self.dismissed:
            self.abort()
            raise DeviceError(self.name, "interrupted")

    @contextmanager
    def short_timeout(self) -> Iterator[None]:
        """For trivial RPCs to a device that has already failed us, while others wait for it."""
        session, usual = self.session, self.session.timeout
        session.timeout = min(usual, self._settings.connect_timeout)
        try:
            yield
        finally:
            session.timeout = usual

    def abort(self) -> None:
        if self._session is not None:
            self._session.abort()

    def close(self) -> None:
        if self.connected:
            self.session.close()

    def take_warnings(self) -> list[str]:
        if self._session is None:
            return []
        reports, self._session.warnings = self._session.warnings, []
        notices, self._notices = self._notices, []
        return [f"{self.name}: {report}" for report in (*reports, *notices)]

    def fetch(self, source: str = "running") -> Element:
        return self.model.fetch(self.session, source)

    def read(self, expected: Items | None = None) -> Items:
        """Where it holds what is `expected`, the two share their items."""
        data, items = self._abridger.read(self.session, self.fetch, self.holds or expected)
        if items is not None:
            self.holds, self.foreign_labels, self._packed_reply = items, {}, None
            return self.holds
        # A transaction reads a device several times over, and mostly gets the same reply.
        reply = etree.tostring(data, with_tail=False)
        del data
        if self._packed_reply is None or reply != self.reply:
            with ONE_TREE:
                data = parse_xml(reply.decode(), huge=True)
                self.foreign_labels = dict(self.platform.foreign_labels(data))
                self.holds = read_items(self.platform, data, self.holds or expected)
            self._packed_reply = zlib.compress(reply, level=1)
        return self.holds

    def read_whole(self) -> Items:
        """As `read`, and digest the operator's config from the same reply."""
        whole = self._fetch_whole("running")
        self.holds, self.operator_digest = whole.items, whole.operator_digest
        self.foreign_labels, self._packed_reply = whole.foreign_labels, None
        return self.holds

    def inspect(self, source: str) -> tuple[Items, OperatorDigest]:
        """Our entries in another datastore, and the digest of the rest."""
        whole = self._fetch_whole(source)
        return whole.items, whole.operator_digest

    def save(self) -> None:
        """Make the running config survive a restart, where that takes a step of its own."""
        if self.save_mode is SaveMode.STARTUP:
            self.session.copy_config("running", "startup")
            if read_items(self.platform, self.fetch("startup"), self.holds) != self.holds:
                raise DeviceError(self.name, "its startup config is not what was saved to it")

    def _fetch_whole(self, source: str) -> _WholeConfig:
        """The reply itself is not kept, since it holds the operator's secrets."""
        fetch = partial(self.session.get_config, source)
        data, items = self._abridger.read(self.session, fetch, self.holds)
        reply = etree.tostring(data, with_tail=False)
        del data
        checksum = hashlib.sha256(reply).digest()
        if self._whole is None or self._whole.checksum != checksum:
            with ONE_TREE:
                data = parse_xml(reply.decode(), huge=True)
                lists = self.model.translate(data)
                self._whole = _WholeConfig(
                    checksum,
                    read_items(self.platform, lists, self.holds),
                    dict(self.platform.foreign_labels(lists)),
                    digest_operator_config(
                        self.platform, data, self.model.own_entries(data), self._node_digests
                    ),
                )
        return self._whole if items is None else replace(self._whole, items=items)

    def require_compatible(self) -> None:
        if self.mode is CommitMode.READ_ONLY:
            raise DeviceError(self.name, "offers neither :candidate nor :writable-running")

    def require_support(self, config: NodeConfig, written: Items) -> None:
        """Refuse entries that its data model lacks, or a label that the operator holds."""
        self._needed_labels = {entry.label for entry in config.entries}
        for kind, name in written if self.profile.crashes_on_both_quotes else ():
            if "'" in name and '"' in name:
                raise DeviceError(
                    self.name,
                    f"its NETCONF server would crash on the name of the {kind} {name}, which has "
                    "both kinds of quotation mark",
                    "rename the service, and plan again",
                )
        self.model.require_support(self.session, config, written)
        self.require_free_labels()

    def require_free_labels(self) -> None:
        """Refuse if the operator's entries hold a label of the config that was found to fit."""
        if taken := sorted(self._needed_labels & self.foreign_labels.keys()):
            holders = listing(f"{label} by '{self.foreign_labels[label]}'" for label in taken)
            raise DeviceError(
                self.name,
                f"entries that are not rfd-deploy's hold labels that the change needs: {holders}",
                "set the node's `labels` to a free range, and plan again",
            )
