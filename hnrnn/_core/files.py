"""Writing files so that a reader sees the old content or the new, never a part."""

import os
import secrets
from pathlib import Path
from typing import TypeAlias

from hnrnn._core.errors import InputError

PathLike: TypeAlias = str | os.PathLike[str]


def write_atomically(path: PathLike, content: bytes) -> None:
    target = Path(os.path.realpath(Path(path).expanduser()))
    draft = target.parent / f".hnrnn-{secrets.token_hex(8)}.tmp"
    try:
        if target.exists() and not target.is_file():
            # A device or pipe must be written to, never replaced.
            target.write_bytes(content)
            return
        try:
            with draft.open("xb") as stream:
                stream.write(content)
                stream.flush()
                os.fsync(stream.fileno())
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from error


def read_bytes(path: PathLike, limit: int) -> bytes:
    """The content of a file of at most `limit` bytes."""
    try:
        location = Path(path).expanduser()
        too_large = location.stat().st_size > limit
        if not too_large:
            with location.open("rb") as stream:
                content = stream.read(limit + 1)
    except (OSError, TypeError, ValueError, RuntimeError) as error:
        raise InputError(
            f"cannot read {path}: {getattr(error, 'strerror', None) or error}"
        ) from error
    if too_large or len(content) > limit:
        raise InputError(f"{path} is too large: the limit is {limit // 2**20} MB")
    return content
