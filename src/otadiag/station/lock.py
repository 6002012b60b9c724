"""One otadiag at a time on each device.

The locks are the operating system's, so they end with the process however it ends.
"""

import os
import re
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from hashlib import sha256
from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout
from platformdirs import user_state_path

from otadiag.errors import BenchError

_FOLDER_FOR_ALL, _FILE_FOR_ALL = 0o777, 0o666
_NETWORK_ADDRESSES = (
    r"(?:socket|rfc2217|udp)://(?P<host>\[.*\]|[^:/?]+):(?P<port>[0-9]+).*",
    r"tcpip[0-9]*::(?P<host>\[.*\]|[^:]+)(?:::(?!instr$)(?P<port>[^:]+))?(?:::instr|::socket)?",
    r"ip:(?P<host>\[.*\]|[^:]+)(?::(?P<port>[0-9]+))?",
)
_USUAL_PORTS = (None, "5025", "inst0", "hislip0", "30431")  # several ways into one instrument


def normalised(address: str) -> str:
    """One spelling for each device, as far as that goes without asking the network."""
    address = address.strip()
    if address.startswith("/"):
        return os.path.realpath(address)
    address = address.lower().removeprefix("\\\\.\\")
    for pattern in _NETWORK_ADDRESSES:
        if match := re.fullmatch(pattern, address):
            host = "127.0.0.1" if match["host"] == "localhost" else match["host"]
            return host if match["port"] in _USUAL_PORTS else f"{host}:{match['port']}"
    return re.sub(r"^(gpib|usb)::", r"\g<1>0::", address.removesuffix("::instr"))


@contextmanager
def locked(addresses: Iterable[str]) -> Iterator[None]:
    with ExitStack() as held:
        for key, address in sorted({normalised(a): a for a in addresses}.items()):
            try:
                held.callback(_acquire(key).release)
            except Timeout as error:
                raise BenchError(
                    f"Another otadiag is using {address}. Wait for it to finish, or stop it."
                ) from error
        yield


def shared_folder() -> Path:
    """The same for every user, which the temporary folder is not."""
    if sys.platform == "win32":
        return Path(os.environ.get("PROGRAMDATA", r"C:\ProgramData"), "otadiag-locks")
    return Path("/tmp/otadiag-locks")


def _acquire(key: str) -> BaseFileLock:
    name = sha256(key.encode(errors="backslashreplace")).hexdigest() + ".lock"
    own_folder = user_state_path("otadiag", appauthor=False) / "locks"
    for folder in (shared_folder(), own_folder):
        try:
            with suppress(FileExistsError):
                folder.mkdir(parents=True)
                if folder != own_folder:
                    folder.chmod(_FOLDER_FOR_ALL)
            lock = FileLock(folder / name, mode=_FILE_FOR_ALL, thread_local=False)
            lock.acquire(timeout=0)
        except Timeout:
            raise
        except OSError as error:
            reason = error.strerror
        else:
            return lock
    raise BenchError(f"Can't lock the bench ({reason}). Make {own_folder} writable.")
