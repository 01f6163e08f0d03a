"""Text files as editors save them."""

from pathlib import Path


def text_lines(path: Path) -> list[str]:
    """The lines that are not blank, trimmed."""
    raw = path.read_bytes()
    text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", errors="replace")
    return [line.strip() for line in text.splitlines() if line.strip()]
