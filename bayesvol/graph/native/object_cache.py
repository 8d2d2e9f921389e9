"""The machine code of traced functions, on disk.

An entry is named after its whole source and toolchain, so it is never stale, and it carries a checksum. A cache
that cannot be read or written costs time and nothing else.
"""

import hashlib
import os
from contextlib import suppress
from pathlib import Path

import platformdirs

from bayesvol.data.atomic import atomic_path
from bayesvol.errors import InputError


def cache_folder() -> Path:
    """Return where compiled code is kept: BAYESVOL_CACHE_DIR, or else the user's cache folder."""
    return Path(os.environ.get("BAYESVOL_CACHE_DIR") or platformdirs.user_cache_dir("bayesvol"))


class StoredObject:
    """The entry of one function. `parts` are all that its machine code depends on."""

    def __init__(self, *parts: object) -> None:
        self._key = hashlib.sha256(repr(parts).encode()).digest()
        self._path: Path = cache_folder() / "kernels" / f"traced-{self._key.hex()[:24]}.bin"

    def _seal(self, code: bytes) -> bytes:
        return hashlib.sha256(self._key + code).digest()

    def read(self) -> bytes | None:
        """Return the code, or None if it is missing or damaged."""
        try:
            content = self._path.read_bytes()
        except OSError:
            return None
        return content[32:] if content[:32] == self._seal(content[32:]) else None

    def write(self, code: bytes) -> None:
        """Keep the code, if the folder allows it."""
        with suppress(OSError, InputError):
            self._path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
            with atomic_path(self._path) as draft:
                draft.write_bytes(self._seal(code) + code)
