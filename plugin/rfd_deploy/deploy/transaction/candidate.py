"""A device's candidate datastore: loading it, and telling our leftover edits from a stranger's."""

from collections.abc import Callable
from contextlib import suppress

from rfd_deploy.configs.items import Items
from rfd_deploy.deploy.devices.device import CommitMode, Device
from rfd_deploy.deploy.devices.operator_config import OperatorDigest, compare_digests
from rfd_deploy.deploy.messages import entries
from rfd_deploy.netconf.errors import DeviceError, RefusedError
from rfd_deploy.text import listing


class UncommittedEditsError(DeviceError):
    def __init__(self, device: str, where: str):
        super().__init__(
            device,
            f"the candidate holds uncommitted edits to {where}, which are not rfd-deploy's",
            "have their author commit or discard them",
        )


class Candidate:
    """On a device that has no candidate, loading and discarding send nothing."""

    def __init__(self, device: Device, own_states: Callable[[], list[Items]]):
        self._device = device
        self._own_states = own_states
        self.loaded: Items | None = None
        """What the last edit put there, if the device accepted it."""

    @property
    def _exists(self) -> bool:
        return self._device.mode is not CommitMode.RUNNING

    def edit(self, items: Items) -> str:
        """The content of the `<config>` that leads to `items`."""
        return self._device.model.edit(self._device.holds, items)

    def load(self, items: Items, *, validated: bool = False) -> None:
        """`validated`: the device has checked these items with `validate`, or is about to."""
        device, self.loaded = self._device, None
        if self._exists and items != device.holds:
            option = "set" if validated and device.profile.edit_validates_all else None
            device.session.edit_config("candidate", self.edit(items), test_option=option)
        self.loaded = items

    def discard(self) -> None:
        self.loaded = None
        if self._exists:
            self._device.session.discard_changes()

    def require_clean(self, baseline: OperatorDigest | None) -> None:
        """Discard our own leftovers, and refuse anything else that differs from running."""
        if self._exists and self._holds_leftovers(baseline):
            self.discard()

    def require_no_foreign_edits(self) -> None:
        """Refuse what `require_clean` refuses, and discard nothing. This needs no lock."""
        if self._exists:
            self._holds_leftovers(None)

    def discard_leftovers(self, baseline: OperatorDigest | None, after_loss: bool) -> bool:
        """After a refused lock: discard the edits if they are ours. Returns whether it did.

        After a lost session, an edit of ours that changed nothing may be the cause too.
        """
        if not self._exists:
            return False
        with suppress(RefusedError):
            self._device.read_whole()
            if self._holds_leftovers(baseline) or after_loss:
                self.discard()
                return True
        return False

    def _holds_leftovers(self, baseline: OperatorDigest | None) -> bool:
        """Edits are ours if they only turn our entries into ones that we have sent before."""
        device, running = self._device, self._device.holds
        items, digest = device.inspect("candidate")
        if digest not in (device.operator_digest, baseline):
            nodes = compare_digests(device.operator_digest, digest).nodes
            raise UncommittedEditsError(device.name, listing(nodes))
        if items == running:
            return digest != device.operator_digest
        states = [running, *self._own_states()]
        if foreign := sorted(
            key
            for key in items.keys() | running.keys()
            if all(items.get(key) != state.get(key) for state in states)
        ):
            raise UncommittedEditsError(device.name, entries(foreign))
        return True
