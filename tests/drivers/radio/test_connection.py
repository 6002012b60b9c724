"""Deadlines, against a link that blocks as a C library would."""

import signal
import threading
from types import SimpleNamespace

import pytest

from otadiag.errors import BenchError, TransientError
from otadiag_drivers.radio.connection import Connection
from otadiag_drivers.radio.link import Endpoint
from tests.drivers.patience import AMPLE, patient


def connection_to(links, deadline):
    def connect():
        closed = threading.Event()
        links.append(SimpleNamespace(closed=closed, close=closed.set))
        return links[-1]

    return Connection(
        Endpoint(
            name="It",
            load_library=lambda: None,
            connect=connect,
            explain=lambda error: TransientError(str(error)),
            deadline=deadline,
        )
    )


@patient
def test_a_stuck_exchange_is_left_behind_and_closes_its_link_when_it_ends(timeout):
    links, release = [], threading.Event()
    connection = connection_to(links, timeout)
    first = connection.exchange(lambda link: link)
    with pytest.raises(TransientError, match="no whole reply within"):
        connection.exchange(lambda link: release.wait())
    assert connection.exchange(lambda link: link) is not first
    assert not first.closed.is_set()
    release.set()
    assert first.closed.wait(AMPLE)
    connection.close()


@pytest.mark.parametrize("ends", [True, False])
def test_after_a_signal_the_link_is_kept_only_if_its_exchange_ends(ends, monkeypatch):
    links, release = [], threading.Event()
    connection = connection_to(links, AMPLE)
    monkeypatch.setattr("otadiag_drivers.radio.connection.GRACE", AMPLE if ends else 0.01)

    def interrupt(number, frame):
        if ends:
            release.set()
        raise KeyboardInterrupt

    def stuck(link):
        signal.raise_signal(signal.SIGINT)
        release.wait()

    previous = signal.signal(signal.SIGINT, interrupt)
    try:
        with pytest.raises(KeyboardInterrupt):
            connection.exchange(stuck)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert connection.exchange(lambda link: "RF off") == "RF off"
    assert len(links) == (1 if ends else 2)
    release.set()
    connection.close()


def test_only_a_failure_of_the_link_ends_it():
    def refuse(link):
        raise BenchError("Out of range.")

    links = []
    connection = connection_to(links, AMPLE)
    with pytest.raises(BenchError, match="Out of range"):
        connection.exchange(refuse)
    assert connection.is_open
    with pytest.raises(TransientError, match="division"):
        connection.exchange(lambda link: 1 / 0)
    assert [link.closed.is_set() for link in links] == [True]
