"""Writing that a kill or a power cut cannot leave half done."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


@contextmanager
def replacing(path: Path, scratch: Path) -> Iterator[Path]:
    """Give a draft to write in the folder ``scratch``, then put it in place of ``path`` in one step."""
    draft = scratch / f"{path.name}.{secrets.token_hex(4)}"
    try:
        yield draft
        flush(draft)
        draft.replace(path)
        flush(path.parent)
    finally:
        draft.unlink(missing_ok=True)


def flush(path: Path) -> None:
    """Force a file, or the list of a folder's names, onto the disk."""
    if not path.is_dir():
        with path.open("ab") as file:
            os.fsync(file.fileno())
        return
    with suppress(OSError):  # Windows and some network shares cannot flush a folder.
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
