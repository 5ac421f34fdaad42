"""Taking the tool's entries out of a device's reply as text, before the rest is parsed as XML.

A transaction reads a device several times, and mostly finds the same entries. Comparing their bytes
with the last reply's is far quicker than parsing them again.
"""

import hashlib
import secrets
from collections.abc import Callable

from rfd_deploy.configs.compact import as_data, content_of_data, find_data
from rfd_deploy.configs.items import Items, read_in_bulk
from rfd_deploy.netconf.session import Session
from rfd_deploy.platforms.base import Platform
from rfd_deploy.platforms.rfd import FORWARDING
from rfd_deploy.xmltree import Element


class Abridger:
    def __init__(self, platform: Platform):
        self._platform = platform
        self._token = secrets.token_hex(16)
        self._checksum = b""
        self._items: Items | None = None

    def read(
        self, session: Session, fetch: Callable[[], Element], earlier: Items | None
    ) -> tuple[Element, Items | None]:
        """The `<data>` that `fetch` gives, and the items that were taken out of it, if any were."""
        taken: Items | None = None

        def abridge(reply: str) -> str:
            nonlocal taken
            place = find_data(self._platform, reply)
            taken = self._items_in(reply[place], earlier) if place else None
            if place is None or taken is None:
                return reply
            return reply[: place.start] + as_data(f"<t{self._token}/>") + reply[place.stop :]

        with session.abridging(abridge):
            data = fetch()
        if taken is None:
            return data, None
        # Only the parser can tell that the text was the top-level node, and the only one.
        tops = data.findall(FORWARDING)
        if len(tops) != 1 or tops[0].find(f"{{*}}t{self._token}") is None:
            return fetch(), None
        tops[0].clear()
        return data, taken

    def _items_in(self, data: str, earlier: Items | None) -> Items | None:
        checksum = hashlib.sha256(data.encode()).digest()
        if checksum != self._checksum:
            content = content_of_data(data)
            self._items = read_in_bulk(self._platform, content, earlier) if content else None
            self._checksum = checksum
        return self._items
