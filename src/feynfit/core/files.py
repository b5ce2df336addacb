"""Writing a file so that it is either whole or untouched."""

import os
import secrets
import shutil
from pathlib import Path

FilePath = str | os.PathLike[str]


def write_atomically(path: FilePath, text: str) -> None:
    """Write `text` as UTF-8. Readers and rival writers see the old file or the new, never a mix.

    An OSError names `path`, and leaves an earlier file there as it was.
    """
    # A lone surrogate, as in a name decoded from a broken file, must not cost the whole file.
    content = text.encode("utf-8", "backslashreplace")
    destination = Path(path).expanduser()
    try:
        if destination.exists() and not destination.is_file():
            # A pipe or a device such as /dev/stdout must be written to, not replaced.
            destination.write_bytes(content)
        else:
            _replace(Path(os.path.realpath(destination)), content)
    except OSError as error:
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None


def _replace(destination: Path, content: bytes) -> None:
    temporary = destination.with_name(f".feynfit-{secrets.token_hex(8)}.tmp")
    try:
        with temporary.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if destination.exists():
            shutil.copymode(destination, temporary)
        os.replace(temporary, destination)
    finally:
        temporary.unlink(missing_ok=True)
