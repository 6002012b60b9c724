"""A VISA session in which a reply always belongs to the query just sent, and comes in time."""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import cast

import pyvisa
from pyvisa.constants import StatusCode
from pyvisa.resources import MessageBasedResource

from otadiag.errors import TransientError
from otadiag.model.text import quoted, shortened
from otadiag_drivers.worker import Worker

MAX_REPLY_BYTES = 2**21
INTERRUPT_GRACE = 1.0  # seconds
LIBRARY_GRACE = 0.2  # lets the library's own time-out come first, which leaves its link in order
OPENING_EXTRA = 2.0  # to look the host up and clear the device


class Session:
    """Any failure closes it and raises `TransientError`: a late reply dies with its connection."""

    def __init__(self, kind: str, address: str, timeout: float) -> None:
        self.address, self.name = address, f"The {kind} at {address}"
        self.hurried = False
        """Set by an interrupt, after which no exchange gets long."""
        self._usual_timeout = timeout
        self._is_socket = address.upper().endswith("::SOCKET")
        self._link: tuple[MessageBasedResource, Worker] | None = None

    @property
    def is_open(self) -> bool:
        return self._link is not None

    @property
    def _timeout(self) -> float:
        return min(self._usual_timeout, INTERRUPT_GRACE) if self.hurried else self._usual_timeout

    def open(self) -> None:
        self.close()
        worker = Worker()
        try:
            # GPIB and USB need the maker's VISA library, which pyvisa prefers where there is one.
            backend = "@py" if self.address.upper().startswith("TCPIP") else ""
            # Outside the deadline: a slow import is not the instrument's fault.
            manager = pyvisa.ResourceManager(backend)  # shared with the caller, so never closed
            opening = partial(self._open_resource, manager)
            self._link = worker.run(opening, self._timeout + OPENING_EXTRA), worker
        except Exception as error:  # pyvisa-py raises bare ones
            raise self._failed("can't be reached", error) from error
        finally:
            if self._link is None:
                worker.retire()

    def close(self) -> None:
        link, self._link = self._link, None
        if link is not None:
            resource, worker = link
            worker.retire()
            # On a thread of its own: the worker may be stuck, and closing VXI-11 awaits a reply.
            Worker().retire(resource.close, min(self._timeout, INTERRUPT_GRACE))

    def ask(self, *messages: str, extra_time: float = 0.0) -> str:
        """Send commands and a last query, and return its reply."""
        if self._link is None:
            raise TransientError(f"{self.name} is not connected.")
        (resource, worker), seconds = self._link, self._timeout + extra_time
        try:
            exchange = partial(self._exchange, resource, messages, seconds)
            return worker.run(exchange, seconds + LIBRARY_GRACE)
        except Exception as error:
            code = getattr(error, "error_code", None)
            if isinstance(error, TimeoutError) or code == StatusCode.error_timeout:
                raise self._failed(
                    f"did not answer {shortened(messages[-1])}", "timed out"
                ) from error
            raise self._failed("can't be reached", error) from error
        except BaseException:
            self._abandon(worker)
            raise

    def out_of_step(self, query: str, reply: str) -> TransientError:
        """The error to raise for a reply that can't be that query's."""
        self.close()
        return TransientError(f"{self.name} answered {shortened(query)} with {quoted(reply)}.")

    def _open_resource(self, manager: pyvisa.ResourceManager) -> MessageBasedResource:
        opened = manager.open_resource(self.address, open_timeout=round(1e3 * self._timeout))
        resource = cast(MessageBasedResource, opened)
        resource.read_termination = "\n"
        if not self._is_socket:  # where the output queue outlives a session
            with suppress(pyvisa.Error, OSError, NotImplementedError):
                resource.clear()
        return resource

    def _exchange(
        self, resource: MessageBasedResource, messages: Sequence[str], seconds: float
    ) -> str:
        resource.timeout = 1e3 * seconds
        # On a raw socket a second write would wait 40 ms for the first to be acknowledged.
        for message in ["\n".join(messages)] if self._is_socket else messages:
            resource.write_raw(message.encode("latin-1") + b"\n")
        reply = resource.read_bytes(MAX_REPLY_BYTES, break_on_termchar=True)
        return reply.decode("latin-1").strip()

    def _abandon(self, worker: Worker) -> None:
        """Let the command end, or an "RF on" could act after the next connection's "RF off"."""
        self.hurried = True
        try:
            worker.succeeds_within(self._timeout)
        finally:
            self.close()

    def _failed(self, what: str, cause: object) -> TransientError:
        self.close()
        reason = shortened(getattr(cause, "strerror", None) or cause).rstrip(".")
        return TransientError(
            f"{self.name} {what} ({reason}). Check the address and the cable, and that it is "
            "on and takes remote commands."
        )
