from hypothesis import given
from hypothesis import strategies as st

from rfd_deploy.netconf.framing import END_OF_MESSAGE
from rfd_deploy.switch.server.framing import Messages

HELLO = b"<hello/>" + END_OF_MESSAGE
chunks = st.lists(st.sampled_from([b"<rpc>", b"\n##\n", b"\n#3\n", END_OF_MESSAGE]), min_size=1)


def heads(stream, size):
    messages = Messages()
    pieces = (stream[start : start + size] for start in range(0, len(stream), size))
    return [head for piece in pieces for head in messages.feed(piece)]


@given(st.lists(chunks, max_size=4), st.integers(1, 50))
def test_chunked_messages_are_found_however_they_are_read(messages, size):
    stream = b"".join(
        b"".join(b"\n#%d\n%s" % (len(chunk), chunk) for chunk in message) + b"\n##\n"
        for message in messages
    )
    assert heads(HELLO + stream, size) == [HELLO, *map(b"".join, messages)]


@given(st.integers(1, 50))
def test_plain_messages_are_found_however_they_are_read(size):
    assert [head.strip() for head in heads((HELLO + b"\n") * 3, size)] == [HELLO] * 3


def test_only_the_head_of_a_long_message_is_kept():
    (head,) = heads(b"<rpc>" + bytes(10**6) + END_OF_MESSAGE, 4096)
    assert head.startswith(b"<rpc>")
    assert len(head) < 10**4
