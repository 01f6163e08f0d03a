"""Text as editors save it."""

import codecs


def decoded(raw: bytes) -> str:
    """With plain line ends and spaces. A UnicodeError means damaged UTF-16."""
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = raw.decode("utf-16")
    elif b"\0" in raw[:2]:
        text = raw.decode("utf-16-be" if raw[0] == 0 else "utf-16-le")
    else:
        try:
            text = raw.decode("utf-8-sig")
        except UnicodeError:
            # In the wrong code page µ or Å turns into an unknown unit, so the guess cannot misread.
            text = raw.decode("cp1252", errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\N{NO-BREAK SPACE}", " ").rstrip("\x1a")
