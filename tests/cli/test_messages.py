import io

from otadiag.cli.messages import fitted

MESSAGE = "The port is busy. Give --no-calibration TCPIP::127.0.0.1::5025::SOCKET now."


class Terminal(io.StringIO):
    def isatty(self):
        return True


def test_a_terminal_breaks_a_message_between_words_only(monkeypatch):
    monkeypatch.setenv("COLUMNS", "28")
    assert fitted(MESSAGE, Terminal()).splitlines() == [
        "The port is busy. Give",
        "--no-calibration",
        "TCPIP::127.0.0.1::5025::SOCKET",
        "now.",
    ]


def test_a_log_keeps_it_on_one_line(monkeypatch):
    monkeypatch.setenv("COLUMNS", "28")
    assert fitted(MESSAGE, io.StringIO()) == MESSAGE
