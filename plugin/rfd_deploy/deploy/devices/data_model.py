"""A platform's data model as one device implements it: checking it, reading and editing it."""

from collections.abc import Iterator, Mapping
from contextlib import suppress

from rfd_deploy.configs.items import Items, assemble, edit, selection_filter, subtree_filter
from rfd_deploy.configs.namespaces import translate
from rfd_deploy.deploy.devices.model_support import ModelReport, ModelSurvey
from rfd_deploy.forwarding.model import NodeConfig
from rfd_deploy.netconf.errors import DeviceError, RefusedError, UnreadableReplyError
from rfd_deploy.netconf.session import Session
from rfd_deploy.platforms.base import Platform, UnreadableError
from rfd_deploy.platforms.replies import check_reply
from rfd_deploy.platforms.requirements import Lack
from rfd_deploy.xmltree import NETCONF, Element


class NoModuleError(DeviceError):
    """The device lacks its platform's model, so it holds nothing of ours."""

    def __init__(self, device: str, lack: Lack):
        super().__init__(device, lack.problem, lack.hint)
        self.lack = lack


class DataModel:
    """All that goes in or out here is in the namespaces of the platform's templates."""

    def __init__(self, name: str, platform: Platform):
        self._name = name
        self._platform = platform
        self._in_edits: Mapping[str, str] = {}
        self._in_filters: Mapping[str, str] = {}
        self._last_read: Element | None = None

    def require_modules(self, session: Session) -> None:
        if lack := ModelSurvey(session, self._platform).absence():
            raise NoModuleError(self._name, lack)

    def require_support(self, session: Session, config: NodeConfig, items: Items) -> None:
        """Refuse to write `items`, which are part of `config`, if the device cannot hold them."""
        for lack in self._lacks(session, ModelSurvey(session, self._platform), config, items):
            raise DeviceError(self._name, lack.problem, lack.hint)

    def inspect(self, session: Session, items: Items) -> ModelReport:
        """All that the device lacks for a node's items. It only reads."""
        survey = ModelSurvey(session, self._platform)
        try:
            self.require_modules(session)
            self.fetch(session, "running")
        except NoModuleError as error:
            return ModelReport(False, survey.revisions(), (error.lack,))
        config = NodeConfig()
        with suppress(UnreadableError):  # That is for verification to report.
            config = self._platform.read(assemble(self._platform, items))
        lacks = tuple(dict.fromkeys(self._lacks(session, survey, config, items)))
        return ModelReport(True, survey.revisions(), lacks, tuple(survey.unread_deviations))

    def fetch(self, session: Session, source: str) -> Element:
        """The `<data>` with the platform's lists in a datastore."""
        try:
            if self._last_read is None:
                self._last_read = self._first_read(session, source)
            else:
                self._last_read = self._get(session, source, subtree_filter(self._platform))
        except UnreadableError as error:
            session.abort()
            raise self._unreadable(error) from error
        return self._last_read

    def translate(self, data: Element) -> Element:
        """An unfiltered `<data>`, in the namespaces that the templates use."""
        self._in_edits = self._platform.namespaces_in(data) or self._in_edits
        try:
            return self._platform.normalise(data)
        except UnreadableError as error:
            raise self._unreadable(error) from error

    def edit(self, before: Items, after: Items) -> Element:
        """The `<config>` of an edit-config, in this device's namespaces. Read the device first."""
        return translate(edit(self._platform, before, after), self._in_edits)

    def own_entries(self, data: Element) -> list[Element]:
        """The tool's list entries in a `<data>` that is just as this device sent it."""
        return list(self._platform.own_elements(data))

    def _unreadable(self, error: UnreadableError) -> UnreadableReplyError:
        reason = f"cannot interpret the reply for platform '{self._platform.name}': {error}"
        return UnreadableReplyError(self._name, "get-config", reason)

    def _lacks(
        self, session: Session, survey: ModelSurvey, config: NodeConfig, items: Items
    ) -> Iterator[Lack]:
        root = assemble(self._platform, items)
        yield from survey.lacks(config, root)
        if not items:
            return
        if self._last_read is not None:
            yield from self._platform.obstacles(self._last_read)
        if paths := self._platform.context_paths(root):
            # A device that does not show this part still validates the edit against it.
            with suppress(RefusedError, UnreadableError):
                context = self._get(session, "running", selection_filter(paths))
                yield from self._platform.obstacles(context)
                yield from self._platform.missing_context(root, context)

    def _get(self, session: Session, source: str, subtree: Element) -> Element:
        return self._interpret(session.get_config(source, translate(subtree, self._in_filters)))

    def _interpret(self, reply: Element) -> Element:
        data = self._platform.normalise(reply)
        check_reply(self._platform, data)
        return data

    def _first_read(self, session: Session, source: str) -> Element:
        survey, lists = ModelSurvey(session, self._platform), subtree_filter(self._platform)
        self._in_edits = self._in_filters = self._platform.namespaces_of(survey.modules())
        if survey.implied:
            return self._learn_namespaces(session, source)
        try:
            return self._get(session, source, lists)
        except RefusedError as refusal:
            for lack in survey.removals(lists):
                raise NoModuleError(self._name, lack) from refusal
            raise

    def _learn_namespaces(self, session: Session, source: str) -> Element:
        """For a device whose namespaces depend on its settings, and show only in its replies.

        A filter in the wrong namespace selects nothing, just as on an empty device. So the first
        filter names no namespace and also selects a landmark, which shows that it was understood.
        """
        platform = self._platform
        self._in_filters = {module.namespace: NETCONF for module in platform.modules}
        probe = translate(subtree_filter(platform, platform.landmarks), self._in_filters)
        with suppress(RefusedError):
            reply = session.get_config(source, probe)
            data = self._interpret(reply)
            if namespaces := platform.namespaces_in(reply):
                self._in_edits = namespaces
                return data

        reply = session.get_config(source)
        whole = self._interpret(reply)
        if len(reply) and not len(whole):
            raise UnreadableError("its config is all in other models", reply)
        self._in_edits = self._in_filters = platform.namespaces_in(reply) or self._in_filters
        data = self._get(session, source, subtree_filter(platform))
        if any(len(each.elements(data)) < len(each.elements(whole)) for each in platform.lists):
            raise UnreadableError("a filter hides entries that the whole config has", data)
        return data
