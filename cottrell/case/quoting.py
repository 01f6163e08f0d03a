"""A user's value in a message, as a case file would write it."""

from collections.abc import Mapping
from datetime import date, time
from numbers import Real

_MOST_CHARACTERS = 60


def quoted(value: object) -> str:
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, str):
        text = f'"{value}"'
    elif isinstance(value, Real | date | time):
        text = str(value).lower()
    elif isinstance(value, list | tuple):
        text = f"[{', '.join(map(quoted, value[:_MOST_CHARACTERS]))}]"
    elif isinstance(value, Mapping):
        text = "{ " + ", ".join(f"{key} = {quoted(item)}" for key, item in value.items()) + " }"
    else:
        text = "None" if value is None else f"a {type(value).__name__}"
    return text if len(text) <= _MOST_CHARACTERS else text[:_MOST_CHARACTERS] + "..."
