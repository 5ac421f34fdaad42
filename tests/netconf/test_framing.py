from io import BytesIO
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st
from ncclient.transport.parser import DefaultXMLParser
from ncclient.transport.session import NetconfBase

from rfd_deploy.netconf import framing
from rfd_deploy.netconf.framing import FramingError, MessageReader, frame

PIECES = st.sampled_from([b"\n##\n", b"\n#3\n", b"]]>", b"]]>]]", b"\xc3", b"\xa9", b"<a/>"])
MESSAGES = st.lists(st.lists(PIECES, min_size=1), min_size=1, max_size=4)
HELLO = frame(b"<hello/>", chunked=False)


def read(stream, step, **options):
    reader = MessageReader(**options)
    pieces = (stream[start : start + step] for start in range(0, len(stream), step))
    return [message for piece in pieces for message in reader.feed(piece)]


@given(MESSAGES, st.integers(1, 40), st.sampled_from([b"", b"\n", b"\r\n"]))
def test_chunks_are_read_however_the_stream_is_cut(messages, step, between):
    stream = b"".join(
        b"".join(b"\n#%d\n%b" % (len(chunk), chunk) for chunk in chunks) + b"\n##\n" + between
        for chunks in messages
    )
    whole = [b"".join(chunks) for chunks in messages]
    assert read(stream, step, chunked=True) == whole
    assert read(HELLO + between + stream, step) == [b"<hello/>", *whole]


@given(MESSAGES, st.integers(1, 40), st.sampled_from([False, None]))
def test_markers_are_found_however_the_stream_is_cut(messages, step, chunked):
    messages = [b"\n<a>" + b" ".join(pieces) + b" " for pieces in messages]
    assert read(b"".join(m + b"]]>]]>" for m in messages), step, chunked=chunked) == messages


def test_the_framing_can_change_after_a_message_that_arrived_with_the_next():
    reader = MessageReader(chunked=False)
    assert next(reader.feed(HELLO + frame(b"<a>]]>]]></a>", chunked=True))) == b"<hello/>"
    reader.chunked = True
    assert list(reader.feed(b"")) == [b"<a>]]>]]></a>"]


@pytest.mark.parametrize("chunked", [True, False])
def test_an_endless_message_is_refused_unless_only_its_head_is_kept(monkeypatch, chunked):
    monkeypatch.setattr(framing, "MAX_MESSAGE_BYTES", 1000)
    stream = frame(b"<rpc>" + bytes(5000), chunked=chunked)
    with pytest.raises(FramingError, match="larger"):
        read(stream, 100, chunked=chunked)
    assert read(stream, 100, keep=5) == [b"<rpc>"]


@pytest.mark.parametrize(
    ("base", "data"), [(NetconfBase.BASE_10, b"<a>\xc3"), (NetconfBase.BASE_11, b"\n#4\n<a>\xc3")]
)
def test_ncclients_parser_still_fails_inside_a_character(base, data):
    """When this fails, see whether ncclient's parser can replace ours."""
    session = SimpleNamespace(_buffer=BytesIO(), _base=base, _message_list=[], id=1)
    with pytest.raises(UnicodeDecodeError):
        DefaultXMLParser(session).parse(data)
