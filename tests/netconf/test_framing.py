from io import BytesIO
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st
from ncclient.transport.parser import DefaultXMLParser
from ncclient.transport.session import NetconfBase

from rfd_deploy.netconf.framing import FramedMessage, FramingError, MessageSplitter

PIECES = st.sampled_from([b"\n##\n", b"\n#3\n", b"]]>", b"]]>]]", b"\xc3", b"\xa9", b"<a/>"])
MESSAGES = st.lists(st.lists(PIECES, min_size=1), min_size=1, max_size=4)
HELLO = FramedMessage(b"<hello/>", chunked=False)


def read(stream, step, **options):
    splitter = MessageSplitter(**options)
    pieces = (stream[start : start + step] for start in range(0, len(stream), step))
    return [message for piece in pieces for message in splitter.feed(piece)]


@given(MESSAGES, st.integers(1, 40), st.sampled_from([b"", b"\n", b"\r\n"]))
def test_chunks_are_read_however_the_stream_is_cut(messages, step, between):
    stream = b"".join(
        b"".join(b"\n#%d\n%b" % (len(chunk), chunk) for chunk in chunks) + b"\n##\n" + between
        for chunks in messages
    )
    whole = [FramedMessage(b"".join(chunks), chunked=True) for chunks in messages]
    assert read(stream, step, chunked=True) == whole
    assert read(bytes(HELLO) + between + stream, step) == [HELLO, *whole]


@given(MESSAGES, st.integers(1, 40), st.sampled_from([False, None]))
def test_markers_are_found_however_the_stream_is_cut(messages, step, chunked):
    messages = [FramedMessage(b"<a>" + b" ".join(pieces) + b" ", False) for pieces in messages]
    assert read(b"\n".join(map(bytes, messages)), step, chunked=chunked) == messages


def test_the_framing_can_change_after_a_message_that_arrived_with_the_next():
    splitter = MessageSplitter(chunked=False)
    second = FramedMessage(b"<a>]]>]]></a>", chunked=True)
    assert next(splitter.feed(bytes(HELLO) + bytes(second))) == HELLO
    splitter.chunked = True
    assert list(splitter.feed(b"")) == [second]


@pytest.mark.parametrize("chunked", [True, False])
def test_an_endless_message_is_refused(chunked):
    with pytest.raises(FramingError, match="larger"):
        read(b"\n#1\nx" * 5000, 100, most_bytes=1000, chunked=chunked)


@pytest.mark.parametrize(
    ("base", "data"), [(NetconfBase.BASE_10, b"<a>\xc3"), (NetconfBase.BASE_11, b"\n#4\n<a>\xc3")]
)
def test_ncclients_parser_still_fails_inside_a_character(base, data):
    """When this fails, see whether ncclient's parser can replace ours."""
    session = SimpleNamespace(_buffer=BytesIO(), _base=base, _message_list=[], id=1)
    with pytest.raises(UnicodeDecodeError):
        DefaultXMLParser(session).parse(data)
