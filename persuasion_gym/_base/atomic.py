"""Write a file so that a reader, or a crash, finds either all of the old bytes or all of the new."""

import os
import secrets
from pathlib import Path


def write_atomically(path: str | os.PathLike[str], data: bytes) -> None:
    """Replace `path` by `data`. On failure it is untouched, and no other file is left behind."""
    target = Path(os.path.realpath(path))  # Write through a link, not over it.
    # Not `tempfile`, whose files only their owner can read.
    draft = target.parent / f".{secrets.token_hex(8)}.tmp"
    try:
        with draft.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None  # Name the user's file.
    finally:
        if os.path.lexists(draft):
            draft.unlink()
