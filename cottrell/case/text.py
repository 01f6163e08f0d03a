"""Users' text files, with a clear error for one that cannot be read."""

from pathlib import Path

from cottrell.errors import CaseError
from meshes.text import decoded


def read_text(path: Path, most_bytes: int) -> str:
    try:
        if path.exists() and not path.is_file() and not path.is_fifo():
            problem = "is not a file; give the path of one"
        elif path.stat().st_size > most_bytes:
            problem = f"is over {most_bytes // 10**6:,} MB, the most for a file of its kind"
        else:
            with path.open("rb") as file:
                return decoded(file.read(most_bytes))
    except UnicodeError:
        problem = "is not text in a known encoding; save it as UTF-8"
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or "no file can have that name"
        problem = f"cannot be read ({reason}); check the path, or see `cottrell example`"
    raise CaseError("", problem, str(path))
