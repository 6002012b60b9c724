"""Which commands came in time. One that a stall held up may be for a unit that is gone."""

import time
from collections import deque

LATEST_SECONDS = 2.0  # less than swapping two units takes
MOST_KEPT = 50


class Receipts:
    """A tab stamps each command with a key, and with the time by this station's clock."""

    def __init__(self) -> None:
        self.taken: deque[str] = deque(maxlen=MOST_KEPT)

    def admit(self, key: str, sent: float) -> bool:
        """Once only, as a browser repeats a request whose connection broke."""
        if key in self.taken or not abs(time.monotonic() - sent) <= LATEST_SECONDS:
            return False
        self.taken.append(key)
        return True

    def statement(self) -> dict[str, object]:
        """What was sent before `overdue`, and is not `taken`, never will be."""
        now = time.monotonic()
        return {"now": now, "overdue": now - LATEST_SECONDS, "taken": list(self.taken)}
