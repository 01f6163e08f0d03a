"""What the user should be told about a case that is not an error."""

from dataclasses import dataclass, field


@dataclass
class Remarks:
    notes: list[str] = field(default_factory=list)
    """Choices made on the user's behalf."""
    warnings: list[str] = field(default_factory=list)
    """Reasons to doubt the result."""
