"""Writing that leaves the old file or the new one, never a part."""

import os
from pathlib import Path

UNFINISHED = ".part"


def write_whole(path: Path, content: bytes | str, keep_old_as: Path | None = None) -> None:
    unfinished = path.with_name(path.name + UNFINISHED)
    try:
        with unfinished.open("wb") as file:
            file.write(content.encode("utf-8") if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
    except OSError as error:
        unfinished.unlink(missing_ok=True)
        raise OSError(error.errno, error.strerror, str(path)) from None
    if keep_old_as is not None and path.exists():
        path.replace(keep_old_as)
    unfinished.replace(path)
