"""A transcript shows what happened, and holds no text that came from a device."""

import pytest

from rfd_deploy.errors import InputError
from tests.deploy.check.support import check, rig_with
from tests.deploy.standins.behaviours import JUNOS, NETOPEER2

SECRET = "operators-secret"
FIELDS = "".join(
    f"<{name}>{SECRET}</{name}>"
    for name in ("error-tag", "error-severity", "error-message", "error-path", "error-app-tag")
)
REPLIES = {
    "error": f"<rpc-error>{FIELDS}<error-info><bad-element>{SECRET}</bad-element>"
    f"<session-id>{SECRET}</session-id></error-info></rpc-error>",
    "bare error": f"<rpc-error>{SECRET}</rpc-error>",
    "element": f"<{SECRET}/>",
    "ill-formed": f"<data><{SECRET}></data>",
}


@pytest.mark.parametrize("server", [NETOPEER2, JUNOS])
def test_it_shows_each_step_and_none_of_the_config(tmp_path, server):
    with rig_with(server) as rig:
        assert SECRET in rig.text("middle")
        label = check(rig, write=True, transcript=tmp_path / "t").devices["middle"].trial.label
    text = (tmp_path / "t").read_text()
    assert "commit confirmed confirm-timeout=120" in text and "trial: passed lock" in text
    assert ("error(invalid-value, bad element persist-id" in text) == (server is NETOPEER2)
    for private in (SECRET, "keep-me", "netops", "operators-own", "192.0.2", "127.0", str(label)):
        assert private not in text


@pytest.mark.parametrize("operation", ["get_config", "validate"])
@pytest.mark.parametrize("reply", REPLIES)
def test_no_part_of_a_reply_or_hello_gets_into_it(tmp_path, reply, operation):
    extra = (
        f"<capability>urn:{SECRET}?module={SECRET}</capability>"
        f"<capability>urn:ietf:params:netconf:capability:{SECRET}:1.0</capability></capabilities>"
    )
    with rig_with() as rig:
        setattr(rig.servers["middle"], f"_do_{operation}", lambda *_: REPLIES[reply])
        rig.relay.rewrite_hello = lambda _, hello: (
            hello.replace(b"</capabilities>", extra.encode())
            .replace(b"2026-12-21", f"2026-12-21{SECRET}".encode())
            .replace(b"features=", f"deviations={SECRET}&amp;features={SECRET},".encode())
        )
        report = check(rig, nodes=["middle"], write=True, transcript=tmp_path / "t")
    text = (tmp_path / "t").read_text()
    assert not report.ok and ("error(" in text or "outcome unknown" in text)
    assert SECRET not in text


def test_a_path_that_cannot_be_written_is_refused_before_any_device_is_contacted(tmp_path):
    with rig_with() as rig:
        with pytest.raises(InputError, match="cannot write"):
            check(rig, write=True, transcript=tmp_path)
        assert not rig.sent()
