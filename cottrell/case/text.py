"""Text files as people save them."""

import codecs
from pathlib import Path

from cottrell.errors import CaseError


def read_text(path: Path, most_bytes: int) -> str:
    try:
        if path.exists() and not path.is_file() and not path.is_fifo():
            raise CaseError("", "is not a file; give the path of one", str(path))
        with path.open("rb") as file:
            raw = b"" if (too_large := path.stat().st_size > most_bytes) else file.read(most_bytes)
    except (OSError, ValueError) as error:
        if isinstance(error, CaseError):
            raise
        reason = getattr(error, "strerror", None) or error
        raise CaseError(
            "", f"cannot be read ({reason}); check the path, or see `cottrell example`", str(path)
        ) from None
    if too_large:
        raise CaseError("", f"is over {most_bytes // 10**6:,} MB, the most for a file of its kind", str(path))
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encodings = ["utf-16"]
    elif b"\0" in raw[:2]:
        encodings = ["utf-16-be" if raw[0] == 0 else "utf-16-le"]
    else:
        # In the wrong code page µ or Å turns into an unknown unit, so the guess cannot misread.
        encodings = ["utf-8-sig", "cp1252", "latin-1"]
    for encoding in encodings:
        try:
            text = raw.decode(encoding)
        except UnicodeError:
            continue
        return text.replace("\r\n", "\n").replace("\r", "\n").replace("\N{NO-BREAK SPACE}", " ").rstrip("\x1a")
    raise CaseError("", "is not text in a known encoding; save it as UTF-8", str(path))
