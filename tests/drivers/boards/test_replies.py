import pytest
from hypothesis import given
from hypothesis import strategies as st

from otadiag_drivers.boards.replies import MAX_LINE, Replies

JSON_ACK = {"type": "ack", "ok": "true"}


@pytest.mark.parametrize(
    ("ack", "stream", "acks", "banners"),
    [
        ("OK", b"OK\r\nNOK\r\nis OK\nOK 12\nO\nREADY\nOK", 3, 1),
        ("a", b"aab a\na", 3, 0),
        ("OK\n", b"OK\nOKAY\nOK\nREADYREADY", 2, 2),
        (JSON_ACK, b'{"ok": true, "id": 1, "type": "ack"}\n\xff{"type":"ack","ok":true}', 2, 0),
        (JSON_ACK, b'{"type":"ack","ok":false}\n{"type":"ack"}\n[1]\n{"type":\n', 0, 0),
        (JSON_ACK, b'{"type":"error","of":{"type":"ack","ok":true}}\n', 0, 0),
        (JSON_ACK, b'{"type":"ack","ok":true}' * 2, 2, 0),
    ],
)
@given(piece=st.integers(1, 60))
def test_replies_are_counted_however_they_are_cut(ack, stream, acks, banners, piece):
    replies = Replies(ack, "READY")
    for start in range(0, len(stream), piece):
        replies.feed(stream[start : start + piece])
    assert (replies.acks, replies.banners) == (acks, banners)


def test_a_prompt_with_no_line_end_does_not_hide_the_reply():
    replies = Replies("OK", None)
    replies.feed(b"> ")
    replies.expect_reply()
    replies.feed(b"OK")
    assert replies.acks == 1


def test_json_nested_without_end_is_passed_over():
    replies = Replies(JSON_ACK, None)
    replies.feed(b'{"a":' * MAX_LINE)
    replies.feed(b'\n{"type":"ack","ok":true}\n')
    assert replies.acks == 1
