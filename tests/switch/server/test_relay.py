import asyncio
from contextlib import asynccontextmanager
from types import SimpleNamespace
from unittest.mock import AsyncMock, Mock

import pytest

from rfd_deploy.switch.server.relay import Relay

HELLO = b"<hello/>]]>]]>"
COMMIT = b'<rpc message-id="1"><commit/></rpc>]]>]]>'
OK = b'<rpc-reply message-id="1"><ok/></rpc-reply>]]>]]>'


async def commit(readable):
    """What a client gets. The real netconfd cannot be made to fail just after it has answered."""
    requests, replies, received = asyncio.StreamReader(), asyncio.StreamReader(), []

    def answer(request):
        if request == COMMIT:
            replies.feed_data(OK)
            replies.feed_eof()

    @asynccontextmanager
    async def session():
        yield HELLO, replies, Mock(write=answer, drain=AsyncMock())

    server = SimpleNamespace(session=session, candidate=True)
    device = Mock(server=server, vets_commits=False, refresh=AsyncMock(return_value=readable))
    requests.feed_data(HELLO + COMMIT)
    channel = Mock(stdin=requests, stdout=Mock(write=received.append, drain=AsyncMock()))
    await Relay(device, channel).run()
    return received


@pytest.mark.parametrize(("readable", "received"), [(True, [HELLO, OK]), (False, [HELLO])])
def test_a_commit_is_answered_only_once_the_forwarding_follows_it(readable, received):
    assert asyncio.run(commit(readable)) == received
