import pytest
from hypothesis import given
from hypothesis import strategies as st

from rfd_deploy.netconf.framing import END_OF_MESSAGE, FramingError
from rfd_deploy.switch.server.framing import FramedMessage, MessageSplitter

HELLO = FramedMessage(b"<hello/>", chunked=False)
chunks = st.lists(st.sampled_from([b"<rpc>", b"\n##\n", b"\n#3\n", END_OF_MESSAGE]), min_size=1)


def split(stream, size, **options):
    splitter = MessageSplitter(**options)
    pieces = (stream[start : start + size] for start in range(0, len(stream), size))
    return [message for piece in pieces for message in splitter.feed(piece)]


@given(st.lists(chunks, max_size=4), st.integers(1, 50))
def test_chunked_messages_are_found_however_they_are_read(messages, size):
    stream = b"".join(
        b"".join(b"\n#%d\n%s" % (len(chunk), chunk) for chunk in message) + b"\n##\n"
        for message in messages
    )
    expected = [HELLO, *(FramedMessage(b"".join(each), chunked=True) for each in messages)]
    assert split(bytes(HELLO) + stream, size) == expected
    assert split(b"".join(map(bytes, expected)), size) == expected


@given(st.integers(1, 50))
def test_plain_messages_are_found_however_they_are_read(size):
    assert split((bytes(HELLO) + b"\n") * 3, size) == [HELLO] * 3


@pytest.mark.parametrize("start", [b"<rpc>", b"\n#999999\n"])
def test_a_message_past_the_limit_is_refused_before_it_ends(start):
    with pytest.raises(FramingError, match="larger than 10,000"):
        split(start + bytes(20_000), 4096, most_bytes=10_000)
