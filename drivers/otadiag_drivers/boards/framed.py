"""Any board that takes a whole pattern in one frame, as the bench file describes it."""

from collections.abc import Iterator
from contextlib import closing, contextmanager

from otadiag.model.arrays import Pattern
from otadiag.model.devices import Identity
from otadiag.model.panel import Panel
from otadiag.plugin import Driver
from otadiag_drivers.boards.controller import Controller, ControllerSettings
from otadiag_drivers.boards.frame import FrameCodec, FrameFormat
from otadiag_drivers.boards.ports import scheme_of


class FrameSettings(ControllerSettings, FrameFormat):
    pass


class FramedBoard:
    def __init__(self, controller: Controller, codec: FrameCodec) -> None:
        self._controller, self._codec = controller, codec
        self._frame, self.control_of = b"", codec.control_of
        address = controller.settings.address
        has_end_mark = isinstance(codec.pieces[-1], bytes)
        self._delimited = has_end_mark or scheme_of(address) == "udp"
        self.identity = Identity("framed board", address=address)

    def apply(self, states: Pattern) -> None:
        self._frame = self._codec.encode(states)
        self._controller.send(self._frame, delimited=self._delimited)

    def verify(self) -> None:
        """There is no read-back, but a board that is starting up can't acknowledge a repeat."""
        self._controller.check_silence()
        if self._frame and self._controller.settings.ack:
            self._controller.send(self._frame, delimited=self._delimited)
            self._controller.check_silence()


@contextmanager
def open_board(settings: FrameSettings, panel: Panel) -> Iterator[FramedBoard]:
    codec = FrameCodec(settings, panel)
    with closing(Controller(settings)) as controller:
        yield FramedBoard(controller, codec)


DRIVER = Driver(FrameSettings, open_board)
