"""Writing a file so that readers see the old one or the whole new one, and never a part."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from bayesvol.errors import InputError


@contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a temporary path that takes the place of `path` when the block ends without an error.

    The temporary file is empty, hidden, in the same folder and has the same suffix. Close it before the
    block ends. On an error or an interrupt it is removed, and `path` stays as it was. Missing folders are
    made, a symbolic link is written through, and a file that is replaced keeps its permissions.

    Examples
    --------
    >>> with atomic_path("summary.json") as temporary:
    ...     temporary.write_text("{}")
    """
    target = Path(path).expanduser().resolve()
    if target.is_dir():
        raise InputError(f"Cannot write {path}: it is a folder. Give the name of a file.")
    if target.exists() and not target.is_file():
        raise InputError(f"Cannot write {path}: it is a device or a pipe. Give the name of an ordinary file.")
    temporary = target.with_name(f".partial-{secrets.token_hex(8)}{target.suffix}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        # Not mkstemp, whose files only their owner can read.
        temporary.touch(exist_ok=False)
    except OSError as error:
        raise InputError(
            f"Cannot write in the folder {target.parent}: {error.strerror}. Choose another place."
        ) from error
    try:
        yield temporary
        _flush(temporary, os.O_RDWR)
        with suppress(FileNotFoundError):
            shutil.copymode(target, temporary)
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)
    with suppress(OSError):  # Windows and some network drives cannot flush a folder
        _flush(target.parent, os.O_RDONLY)


def _flush(path: Path, mode: int) -> None:
    descriptor = os.open(path, mode)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
