"""A VISA session in which a reply always belongs to the query just sent."""

from contextlib import suppress
from typing import cast

import pyvisa
from pyvisa.constants import StatusCode
from pyvisa.resources import MessageBasedResource

from otadiag.errors import TransientError

MAX_REPLY_BYTES = 2**21
INTERRUPT_GRACE = 1.0  # seconds


class Session:
    """Any failure closes it and raises `TransientError`: a late reply dies with its connection."""

    def __init__(self, address: str, timeout: float) -> None:
        self.address, self.name = address, f"The analyser at {address}"
        self._timeout = timeout
        self._is_socket = address.upper().endswith("::SOCKET")
        self._resource: MessageBasedResource | None = None

    @property
    def is_open(self) -> bool:
        return self._resource is not None

    def open(self) -> None:
        self.close()
        # GPIB and USB need the maker's VISA library, which pyvisa prefers where there is one.
        backend = "@py" if self.address.upper().startswith("TCPIP") else ""
        try:
            manager = pyvisa.ResourceManager(backend)  # shared with the caller, so never closed
            opened = manager.open_resource(self.address, open_timeout=round(1e3 * self._timeout))
            self._resource = cast(MessageBasedResource, opened)
            self._resource.read_termination = "\n"
        except Exception as error:  # pyvisa-py raises bare ones
            raise self._failed("can't be reached", error) from error
        if not self._is_socket:  # where the output queue outlives a session
            with suppress(pyvisa.Error, OSError, NotImplementedError):
                self._resource.clear()

    def close(self) -> None:
        resource, self._resource = self._resource, None
        if resource is not None:
            with suppress(Exception):
                resource.close()

    def ask(self, *messages: str, extra_time: float = 0.0) -> str:
        """Send commands and a last query, and return its reply."""
        resource = self._resource
        if resource is None:
            raise TransientError(f"{self.name} is not connected.")
        try:
            resource.timeout = 1e3 * (self._timeout + extra_time)
            # On a raw socket a second write would wait 40 ms for the first to be acknowledged.
            for message in ["\n".join(messages)] if self._is_socket else messages:
                resource.write_raw(message.encode("latin-1") + b"\n")
            reply = resource.read_bytes(MAX_REPLY_BYTES, break_on_termchar=True)
        except Exception as error:
            if getattr(error, "error_code", None) == StatusCode.error_timeout:
                raise self._failed(f"did not answer {messages[-1]}", "timed out") from error
            raise self._failed("can't be reached", error) from error
        except BaseException:
            self._abandon(resource)
            raise
        return reply.decode("latin-1").strip()

    def out_of_step(self, query: str, reply: str) -> TransientError:
        """The error to raise for a reply that can't be that query's."""
        self.close()
        return TransientError(f"{self.name} answered {query} with {reply[:60]!a}.")

    def _abandon(self, resource: MessageBasedResource) -> None:
        """Let the command end, or an "RF on" could act after the next connection's "RF off"."""
        try:
            with suppress(Exception):
                resource.timeout = 1e3 * min(self._timeout, INTERRUPT_GRACE)
                resource.read_bytes(MAX_REPLY_BYTES, break_on_termchar=True)
        finally:
            self.close()

    def _failed(self, what: str, cause: object) -> TransientError:
        self.close()
        reason = " ".join(str(getattr(cause, "strerror", None) or cause).split()).rstrip(".")
        return TransientError(
            f"{self.name} {what} ({reason}). Check the address and the cable, and that it is on "
            "and takes remote commands."
        )
