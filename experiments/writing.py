"""Writing into a folder that may have come from someone else.

No link in it is followed, so nothing outside it changes. A file is written whole or not at all.
"""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO


def replace(path: Path, content: bytes) -> None:
    """Write a file. A link of that name is replaced, and what it leads to is left alone."""
    with replacing(path) as file:
        file.write(content)


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """As `replace`, for content that is written in parts."""
    draft = path.with_name(f".{uuid.uuid4().hex}.part")
    try:
        with draft.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(path)) from None
    finally:
        draft.unlink(missing_ok=True)


def subfolder(parent: Path, name: str) -> Path:
    """A folder to write to, which is made if need be. One that is a link is refused."""
    path = parent / name
    if os.path.realpath(path) != os.path.join(os.path.realpath(parent), name):
        raise ValueError(
            f"{path} is a link, and latticecf writes nothing outside {parent}; remove the link"
        )
    if path.exists() and not path.is_dir():
        raise ValueError(f"{path} must be a folder; rename or remove it")
    path.mkdir(parents=True, exist_ok=True)
    return path


def is_own_file(path: Path) -> bool:
    """Whether writing into this file changes no other: it is new, or plain and has one name."""
    if path.is_symlink():
        return False
    return not path.exists() or (path.is_file() and path.stat().st_nlink == 1)
