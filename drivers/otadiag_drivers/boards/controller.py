"""Sending frames to a board, and knowing which frame an acknowledgement is for.

An acknowledgement names no frame. After a stray one, each would be taken for the next frame's, and
every reading would begin before its pattern is latched. So at times we wait to see if one more
comes: when in doubt, at the second frame, after one that came unusually soon, and now and then.
"""

import json
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from statistics import median_high

from pydantic import Field, field_validator

from otadiag.errors import BenchError, TransientError, UsageError
from otadiag.model.text import quoted
from otadiag.plugin import Duration
from otadiag_drivers.boards.link import Link, LinkSettings
from otadiag_drivers.boards.replies import Replies
from otadiag_drivers.boards.text import Bytes

DELAYS_KEPT = 8
EARLY = 0.6  # of the usual delay; a stray cuts one delay in two, so a part is at most half
LINGER = 2.0  # usual delays
LEAST_FIRST_DELAY = 0.1  # seconds, as the first two acknowledgements may both be strays
FIRST_SPOT_CHECK, SPOT_CHECK_FRAMES = 8, 64
MAX_STRAYS = 4  # in one exchange
MISSES_A_CONNECTION = 3


class ControllerSettings(LinkSettings):
    ack: Bytes | dict[str, str | bool | int] | None = None
    """How the reply to a frame begins, or the fields of a JSON reply, if there is one."""
    banner: Bytes | None = None
    """What the board says once it has started."""
    startup_time: Duration = Field(0.0, ge=0, le=600)
    """For a board that resets when its port opens. Its banner ends the wait early."""

    @field_validator("ack", "banner")
    @classmethod
    def _none_means_none(cls, reply: object) -> object:
        if reply in ("", {}):
            raise UsageError("this is empty; give what the board sends, or `none`")
        return None if isinstance(reply, str) and reply.lower() == "none" else reply


class Controller:
    """The far end of one connection, which may drive several tiles."""

    def __init__(self, settings: ControllerSettings) -> None:
        self.settings = settings
        self._replies = Replies(settings.ack, settings.banner)
        self._in_doubt = self._started = self._sent_blind = False
        self._delays: deque[float] = deque(maxlen=DELAYS_KEPT)  # since we were last in doubt
        self._frames = self._misses = 0
        self._last_sent = 0.0
        self._link = Link(settings)

    def close(self) -> None:
        self._link.close()

    def send(self, frame: bytes, *, delimited: bool) -> None:
        """Return once the frame is latched, or without an `ack`, once it has left the wire.

        A frame is `delimited` if the board can tell where it ends without counting bytes.
        """
        self._start()
        self.check_silence()
        if self.settings.ack:
            self._send_acknowledged(frame, delimited)
            return
        with self._doubting_earlier_frames():
            self._link.send(frame)
        self._sent_blind = True
        time.sleep(self._link.wire_time(frame))

    def check_silence(self) -> None:
        """A banner or an acknowledgement that nobody asked for means the pattern is in doubt."""
        with self._doubting_earlier_frames():
            self._take(self._link.take_waiting())
        unasked, self._replies.acks = self._replies.acks, 0
        if unasked and not self._in_doubt:
            raise self._out_of_turn()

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

    def _start(self) -> None:
        if not self._link.is_open:
            self._started = False
            self._link.reopen()
        if self._started:
            return
        self._replies.clear()
        for data in self._link.arrivals(self.settings.startup_time):
            self._replies.feed(data)
            if self._replies.banners:
                break
        self._replies.clear()
        self._started = True

    def _send_acknowledged(self, frame: bytes, delimited: bool) -> None:
        allowed = self.settings.timeout + self._link.wire_time(frame)
        was_in_doubt, self._in_doubt = self._in_doubt, True
        sent_before, self._last_sent = self._last_sent, time.monotonic()
        self._replies.expect_reply()
        self._link.send(frame)
        if not self._acknowledged(allowed):
            raise self._missed(delimited)
        if was_in_doubt:
            self._await_silence(allowed)
        elif not self._replies.acks:  # one that is here already fails the next check_silence
            self._check_step(sent_before, allowed)
        self._in_doubt = False

    def _missed(self, delimited: bool) -> TransientError:
        """Reopening resets many boards, so the frame is first sent again on the same connection.

        But a board that counts bytes may hold half a frame, which the next would complete wrongly.
        """
        link, ack = self._link, self.settings.ack
        error = TransientError(
            f"{link.name} did not acknowledge the pattern with "
            f"{quoted(ack if isinstance(ack, str) else json.dumps(ack))}.{link.clues()} Check its "
            "cable, and the frame, baud_rate, timeout, startup_time, dtr and rts in the bench file."
        )
        self._misses += 1
        if self._misses % MISSES_A_CONNECTION == (0 if delimited else 1):
            link.close()
        return error

    def _await_silence(self, allowed: float) -> None:
        """That acknowledgement may have been an earlier frame's, with this one's still to come."""
        owed, self._misses = min(self._misses, MISSES_A_CONNECTION), 0
        self._delays.clear()
        for _ in range(owed + MAX_STRAYS):
            if not self._acknowledged(allowed * (1 + owed)):  # a slow board may take that long
                return
        raise self._out_of_turn()

    def _check_step(self, sent_before: float, allowed: float) -> None:
        now, delays = time.monotonic(), self._delays
        delay = now - self._last_sent
        # Until two delays are known, the time for both frames bounds a true one.
        usual = (
            median_high(delays) if len(delays) > 1 else max(now - sent_before, LEAST_FIRST_DELAY)
        )
        suspect = bool(delays) and (len(delays) == 1 or delay < EARLY * usual)
        delays.append(delay)
        self._frames += 1
        spot_check = self._frames % SPOT_CHECK_FRAMES == FIRST_SPOT_CHECK and len(delays) > 1
        if (suspect or spot_check) and self._acknowledged(min(LINGER * usual, allowed)):
            if suspect:
                raise self._out_of_turn()
            raise BenchError(
                f"{self._out_of_turn()} Earlier patterns may have been latched late: run again."
            )

    def _acknowledged(self, seconds: float) -> bool:
        arrivals = self._link.arrivals(seconds)
        while not self._replies.acks:
            if (data := next(arrivals, None)) is None:
                return False
            self._take(data)
        self._replies.acks -= 1
        return True

    def _take(self, data: bytes) -> None:
        self._replies.feed(data)
        if self._replies.banners:
            self._replies.clear()
            raise TransientError(f"{self._link.name} restarted. Check its supply.")

    def _out_of_turn(self) -> TransientError:
        self._in_doubt = True
        return TransientError(
            f"{self._link.name} acknowledged out of turn. Check that it sends `ack` once for each "
            "frame, and at no other time."
        )
