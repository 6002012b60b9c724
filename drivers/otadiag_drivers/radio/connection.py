"""A radio's link, whose every exchange has one deadline."""

from collections.abc import Callable
from typing import TypeVar

from otadiag.errors import OtadiagError
from otadiag_drivers.radio.link import Endpoint, Link
from otadiag_drivers.worker import Worker

DEADLINES_A_SET_UP = 4  # it loads filters and runs the radio's calibrations
GRACE = 0.25  # seconds for an interrupted exchange to end

_Outcome = TypeVar("_Outcome")


class Connection:
    """Connects when it is used. After a failure a late reply may come, so it connects anew."""

    def __init__(self, endpoint: Endpoint) -> None:
        self._endpoint = endpoint
        self._thread: _LinkThread | None = None
        self._start_time = endpoint.start_time

    @property
    def name(self) -> str:
        return self._endpoint.name

    @property
    def is_open(self) -> bool:
        return self._thread is not None

    def exchange(self, action: Callable[[Link], _Outcome], *, set_up: bool = False) -> _Outcome:
        deadline = self._endpoint.deadline
        set_up_time = DEADLINES_A_SET_UP * deadline
        try:
            if self._thread is None:
                start_time, self._start_time = self._start_time, 0.0
                self._thread = _LinkThread(self._endpoint.connect)
                self._thread.run(lambda link: None, max(start_time, set_up_time))
            return self._thread.run(action, set_up_time if set_up else deadline)
        except OtadiagError:
            raise
        except Exception as error:
            self.close()
            raise self._endpoint.explain(error) from error
        except BaseException:
            # RF off comes next. It must not queue, but over USB a second link would be refused.
            if self._thread is not None and not self._thread.worker.succeeds_within(GRACE):
                self.close()
            raise

    def close(self) -> None:
        thread, self._thread = self._thread, None
        if thread is not None:
            thread.finish(self._endpoint.deadline)


class _LinkThread:
    """Only its worker touches the link, since even the library's destructors wait for the radio."""

    def __init__(self, connect: Callable[[], Link]) -> None:
        self.worker, self._connect = Worker(), connect
        self._link: Link | None = None

    def run(self, action: Callable[[Link], _Outcome], seconds: float) -> _Outcome:
        return self.worker.run(lambda: action(self._connected()), seconds)

    def finish(self, seconds: float) -> None:
        self.worker.retire(self._close, seconds)  # the radio may be gone, and RF was seen to before

    def _connected(self) -> Link:
        self._link = self._link or self._connect()
        return self._link

    def _close(self) -> None:
        link, self._link = self._link, None
        if link is not None:
            link.close()
