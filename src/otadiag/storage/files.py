"""Reading and writing whole files, with errors that a person can act on."""

import os
import secrets
from contextlib import suppress
from pathlib import Path

from otadiag.errors import ConfigError, UsageError

AnyPath = str | os.PathLike[str]


def unreadable(path: AnyPath, what: str, error: OSError) -> ConfigError:
    return ConfigError(f"Can't read the {what} {path}: {error.strerror}. Check the path.")


def read_limited(path: AnyPath, what: str, limit: int) -> bytes:
    """`what` names the file in errors, such as "calibration"."""
    try:
        with Path(path).open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            # A pipe or a device reports no size, so its read is bounded too.
            data = b"" if size > limit else file.read(size or limit + 1)
    except OSError as error:
        raise unreadable(path, what, error) from error
    if max(size, len(data)) > limit:
        raise ConfigError(
            f"The {what} {path} is over the limit of {limit / 2**20:g} MB. Is it the right file?"
        )
    return data


def write_atomically(path: AnyPath, data: bytes) -> None:
    """Afterwards the file is whole: either as it was, or new."""
    target = Path(path).resolve()
    draft = target.parent / f".{secrets.token_hex(8)}.tmp"
    try:
        if target.exists() and not target.is_file():  # such as /dev/null, never to be replaced
            target.write_bytes(data)
            return
        target.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:
        raise UsageError(
            f"Can't write {path}: {error.strerror}. Close it if it is open, or write elsewhere."
        ) from error
    finally:
        with suppress(OSError):
            draft.unlink()
