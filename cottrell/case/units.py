"""Numbers with units. A bare number is SI; `b` is the length of the Burgers vector."""

import math
import re
import unicodedata
from functools import cache
from numbers import Real
from typing import Any

_NUMBER_AND_UNIT = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*?)\s*", re.DOTALL)
# pint evaluates arithmetic, so it is shown only names with small whole powers.
_NAME = r"(?:[^\W\d²³¹]|°)+(?:(?:\^|\*\*)\(?-?\d\)?|⁻?[¹²³])?"
_UNIT = re.compile(rf"(?:1?\s*/\s*\(?)?{_NAME}(?:[\s*·./(]+{_NAME})*\)?")
_BURGERS = re.compile(r"(?<![^\W\d])b(?![^\W\d²³¹])")


@cache
def _registry() -> Any:
    import pint

    registry: Any = pint.UnitRegistry()
    registry.define("burgers_length = meter")
    return registry


@cache
def _conversion(unit: str, target: str) -> tuple[float, float, float]:
    """Factor, offset, and the power of b."""
    import pint

    if len(unit) > 40 or not _UNIT.fullmatch(unit):
        raise ValueError(f'"{unit}" cannot be read as a unit')
    spelled = _BURGERS.sub("burgers_length", unit).replace(".", " ")
    try:
        one = _registry().Quantity(1.0, "1" + spelled if spelled.startswith("/") else spelled)
        offset = _registry().Quantity(0.0, one.units).m_as(target)
        return one.m_as(target) - offset, offset, dict(one.unit_items()).get("burgers_length", 0)
    except pint.DimensionalityError:
        raise ValueError(f'"{unit}" is the wrong kind of unit here') from None
    except Exception:  # pint's parser raises many kinds
        raise ValueError(f'"{unit}" is not a known unit (letter case counts)') from None


def to_si(value: object, target: str, burgers: float | None) -> float:
    """The value in the SI unit `target`; a ValueError says why it has none."""
    if isinstance(value, str):
        if re.search(r"\d,\d", value):
            raise ValueError(f'"{value}" has a comma; write a decimal point and no thousands mark')
        match = _NUMBER_AND_UNIT.fullmatch(unicodedata.normalize("NFC", value).replace("\N{MINUS SIGN}", "-"))
        if not match:
            raise ValueError(f'"{value}" does not start with a number')
        number, unit = float(match[1]), match[2]
        if unit:
            factor, offset, power = _conversion(unit, target)
            if power and burgers is None:
                raise ValueError("b cannot be the unit of itself")
            number = number * factor * (burgers or 1.0) ** power + offset
    elif isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
    else:
        raise ValueError(f"{value!r} is not a number")
    if not math.isfinite(number):
        raise ValueError(f"{value!r} is not a finite number")
    return number
