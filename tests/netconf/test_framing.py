import pytest
from hypothesis import given
from hypothesis import strategies as st

from rfd_deploy.netconf import framing
from rfd_deploy.netconf.framing import Framing, FramingError

PIECES = st.sampled_from([b"\n##\n", b"\n#3\n", b"]]>", b"]]>]]", "é".encode(), b"<a/>"])
MESSAGES = st.lists(st.lists(PIECES, min_size=1), min_size=1, max_size=4)


def reading(stream, step, chunked):
    pieces = (stream[start : start + step] for start in range(0, len(stream), step))
    reader = Framing(lambda: next(pieces, b""))
    reader.chunked = chunked
    return reader


@given(MESSAGES, st.integers(1, 40), st.sampled_from([b"", b"\n", b"\r\n"]))
def test_chunks_are_read_however_the_stream_is_cut(messages, step, between):
    stream = b"".join(
        b"".join(b"\n#%d\n%b" % (len(chunk), chunk) for chunk in chunks) + b"\n##\n" + between
        for chunks in messages
    )
    reader = reading(stream, step, chunked=True)
    assert [reader.read() for _ in messages] == [b"".join(chunks) for chunks in messages]
    with pytest.raises(EOFError):
        reader.read()


@given(MESSAGES, st.integers(1, 40))
def test_markers_are_found_however_the_stream_is_cut(messages, step):
    messages = [b" ".join(pieces) + b" " for pieces in messages]
    reader = reading(b"".join(m + b"]]>]]>" for m in messages), step, chunked=False)
    assert [reader.read() for _ in messages] == messages


@pytest.mark.parametrize("chunked", [True, False])
def test_an_endless_message_is_refused(monkeypatch, chunked):
    monkeypatch.setattr(framing, "MAX_MESSAGE_BYTES", 1000)
    reader = Framing(lambda: b"\n#1\nx")
    reader.chunked = chunked
    with pytest.raises(FramingError, match="larger"):
        reader.read()
