"""A platform's data model as one device implements it: checking it, reading and editing it."""

from collections.abc import Iterator, Mapping
from contextlib import suppress

from rfd_deploy.configs.assembly import assemble, edit, selection_filter, subtree_filter
from rfd_deploy.configs.items import Items
from rfd_deploy.configs.namespaces import translate
from rfd_deploy.deploy.devices.model_support import ModelReport, ModelSurvey
from rfd_deploy.forwarding.model import NodeConfig
from rfd_deploy.netconf.errors import DeviceError, RefusedError, UnreadableReplyError
from rfd_deploy.netconf.session import Session
from rfd_deploy.platforms.base import Platform, UnreadableError
from rfd_deploy.platforms.replies import check_reply
from rfd_deploy.platforms.requirements import Lack
from rfd_deploy.platforms.rfd import is_builtin_rfd
from rfd_deploy.xmltree import NETCONF, ONE_TREE, Element, to_text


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
        self._trusts_filters = True
        self._obstacles: tuple[Lack, ...] | None = None
        """Those that the last read showed. None before the first."""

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
            if self._obstacles is None:
                data = self._first_read(session, source)
            else:
                data = self._get(session, source, subtree_filter(self._platform))
        except UnreadableError as error:
            session.abort()
            raise self._unreadable(error) from error
        self._obstacles = tuple(self._platform.obstacles(data))
        return data

    def translate(self, data: Element) -> Element:
        """An unfiltered `<data>`, in the namespaces that the templates use."""
        self._in_edits = self._platform.namespaces_in(data) or self._in_edits
        try:
            return self._platform.normalise(data)
        except UnreadableError as error:
            raise self._unreadable(error) from error

    def edit(self, before: Items, after: Items) -> str:
        """The content of an edit's `<config>`, in this device's namespaces. Read it first."""
        with ONE_TREE:
            config = translate(edit(self._platform, before, after), self._in_edits)
            return "".join(map(to_text, config))

    def own_entries(self, data: Element) -> list[Element]:
        """The tool's list entries in a `<data>` that is just as this device sent it."""
        return list(self._platform.own_elements(data))

    def _unreadable(self, error: UnreadableError) -> UnreadableReplyError:
        reason = f"cannot interpret the reply for platform '{self._platform.name}': {error}"
        return UnreadableReplyError(self._name, "get-config", reason)

    def _lacks(
        self, session: Session, survey: ModelSurvey, config: NodeConfig, items: Items
    ) -> Iterator[Lack]:
        if is_builtin_rfd(self._platform):  # Its checks ask only which paths the entries have.
            items = {item.key: item for item in {i.shape: i for i in items.values()}.values()}
        root = assemble(self._platform, items)
        yield from survey.lacks(config, root)
        if not items:
            return
        yield from self._obstacles or ()
        if paths := self._platform.context_paths(root):
            # A device that does not show this part still validates the edit against it.
            with suppress(RefusedError, UnreadableError):
                context = self._get(session, "running", selection_filter(paths))
                yield from self._platform.obstacles(context)
                yield from self._platform.missing_context(root, context)

    def _get(self, session: Session, source: str, subtree: Element) -> Element:
        wanted = translate(subtree, self._in_filters) if self._trusts_filters else None
        return self._interpret(session.get_config(source, wanted), subtree)

    def _interpret(self, reply: Element, subtree: Element) -> Element:
        data = self._platform.normalise(reply)
        check_reply(self._platform, data)
        wanted = {top.tag for top in subtree}
        for unasked in [top for top in data if top.tag not in wanted]:
            data.remove(unasked)
        return data

    def _first_read(self, session: Session, source: str) -> Element:
        """A filter that a router misreads selects nothing, just as on an empty router.

        So its filters are trusted only once one has selected something. Otherwise it is read whole.
        """
        platform = self._platform
        survey, lists = ModelSurvey(session, platform), subtree_filter(platform)
        self._in_edits = self._in_filters = platform.namespaces_of(survey.modules())
        try:
            if survey.implied:
                data = self._learn_namespaces(session, source)
            else:
                data = self._get(session, source, lists)
                if platform.landmarks and not len(data) and not self._has_landmark(session, source):
                    data = None
        except RefusedError as refusal:
            for lack in survey.removals(lists):
                raise NoModuleError(self._name, lack) from refusal
            if not (platform.landmarks or survey.implied):
                raise
            data = None
        if data is not None:
            return data

        self._trusts_filters = False
        reply = session.get_config(source)
        self._in_edits = platform.namespaces_in(reply) or self._in_edits or self._in_filters
        data = self._interpret(reply, lists)
        if survey.implied and len(reply) and not len(data):
            raise UnreadableError("its config is all in other models", reply)
        return data

    def _has_landmark(self, session: Session, source: str) -> bool:
        return len(self._get(session, source, selection_filter(self._platform.landmarks))) > 0

    def _learn_namespaces(self, session: Session, source: str) -> Element | None:
        """Read a device whose namespaces depend on its settings, and show only in its replies.

        The filter names no namespace. Returns None if it selected nothing, not even a landmark.
        """
        platform = self._platform
        self._in_filters = {module.namespace: NETCONF for module in platform.modules}
        probe = subtree_filter(platform, platform.landmarks)
        reply = session.get_config(source, translate(probe, self._in_filters))
        data = self._interpret(reply, probe)
        if not any(map(len, reply)) or not (namespaces := platform.namespaces_in(reply)):
            return None
        self._in_edits = namespaces
        return data
