"""Any board that takes a whole pattern in one frame, as the bench file describes it."""

import re
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager

from pydantic import Field, field_validator

from otadiag.errors import BenchError, TransientError
from otadiag.model.arrays import Pattern
from otadiag.model.devices import Identity
from otadiag.model.panel import Panel
from otadiag.plugin import Driver, Duration
from otadiag_drivers.boards.frame import Bytes, FrameCodec, FrameFormat, as_bytes
from otadiag_drivers.boards.link import Link, LinkSettings

_NEVER = b"(?!)"


class ControllerSettings(LinkSettings):
    ack: Bytes | None = Field(None, min_length=1)
    """How the reply to a frame begins, if there is one."""
    banner: Bytes | None = Field(None, min_length=1)
    """What the board says once it has started."""
    startup_time: Duration = Field(0.0, ge=0, le=600)
    """For a board that resets when its port opens. Its banner ends the wait early."""

    @field_validator("ack", "banner")
    @classmethod
    def _none_means_none(cls, text: str | None) -> str | None:
        return None if text is None or text.lower() == "none" else text


class FrameSettings(ControllerSettings, FrameFormat):
    pass


class Controller:
    """The far end of one connection, which may drive several tiles."""

    def __init__(self, settings: ControllerSettings) -> None:
        self.settings = settings
        # Only at the start of a line, or "NOK" would pass for "OK".
        ack = rb"(?:\A|[\r\n])" + re.escape(as_bytes(settings.ack)) if settings.ack else _NEVER
        self._banner_text = as_bytes(settings.banner or "")
        banner = re.escape(self._banner_text) or _NEVER
        self._banner = re.compile(banner)
        self._reply = re.compile(b"(?P<banner>%s)|%s" % (banner, ack))
        self._ack_owed = self._started = self._sent_blind = False
        self._link = Link(settings)

    def close(self) -> None:
        self._link.close()

    def send(self, frame: bytes) -> None:
        """Return once the frame is latched, or without an `ack`, once it has left the wire."""
        self._start()
        self.check_silence()
        if self.settings.ack:
            self._send_acknowledged(frame)
            return
        with self._doubting_earlier_frames():
            self._link.send(frame)
        self._sent_blind = True
        time.sleep(self._link.wire_time(frame))

    def check_silence(self) -> None:
        """A banner or an acknowledgement that nobody asked for means the pattern is in doubt."""
        with self._doubting_earlier_frames():
            unasked = self._reply.search(self._link.take_waiting(whole=self._banner_text))
            if unasked and unasked["banner"]:
                raise self._restarted()
        if unasked and not self._ack_owed:
            self._ack_owed = True
            raise TransientError(f"{self._link.name} acknowledged out of turn.")

    @contextmanager
    def _doubting_earlier_frames(self) -> Iterator[None]:
        """A banner comes only after the boot, and a hang-up shows late: one retry is too few."""
        try:
            yield
        except TransientError as error:
            if not self._sent_blind:
                raise
            self._sent_blind = False
            raise BenchError(
                f"{error} It has no `ack`, so it may have missed earlier patterns too: run again. "
                "If it resets when its port opens, set `startup_time`."
            ) from error

    def _send_acknowledged(self, frame: bytes) -> None:
        link = self._link
        in_doubt, self._ack_owed = self._ack_owed, True
        link.send(frame)
        allowed = self.settings.timeout + link.wire_time(frame)
        if not self._acknowledged(allowed):
            link.close()  # a late reply then has nowhere to go, and many boards drop a half frame
            raise TransientError(
                f"{link.name} did not acknowledge the pattern with {self.settings.ack!r}. Check "
                "its cable, and the frame, baud_rate and startup_time in the bench file."
            )
        if in_doubt:  # that may have been the earlier frame's, and then this one's is to come
            self._acknowledged(allowed)
        self._ack_owed = False

    def _start(self) -> None:
        if not self._link.is_open:
            self._started = False
            self._link.reopen()
        if not self._started and self.settings.startup_time:
            self._link.read_through(self._banner, self.settings.startup_time)
        self._started = True

    def _acknowledged(self, seconds: float) -> bool:
        reply = self._link.read_through(self._reply, seconds)
        if reply and reply["banner"]:
            raise self._restarted()
        return reply is not None

    def _restarted(self) -> TransientError:
        return TransientError(f"{self._link.name} restarted. Check its supply.")


class FramedBoard:
    def __init__(self, controller: Controller, codec: FrameCodec) -> None:
        self._controller, self._codec = controller, codec
        self._frame = b""
        self.identity = Identity("framed board", address=controller.settings.address)

    def apply(self, states: Pattern) -> None:
        self._frame = self._codec.encode(states)
        self._controller.send(self._frame)

    def verify(self) -> None:
        """There is no read-back, but a board that is starting up can't acknowledge a repeat."""
        self._controller.check_silence()
        if self._frame and self._controller.settings.ack:
            self._controller.send(self._frame)


@contextmanager
def open_board(settings: FrameSettings, panel: Panel) -> Iterator[FramedBoard]:
    codec = FrameCodec(settings, panel)
    with closing(Controller(settings)) as controller:
        yield FramedBoard(controller, codec)


DRIVER = Driver(FrameSettings, open_board)
