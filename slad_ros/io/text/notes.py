"""What the user should hear about a file that was read all the same."""

import logging
from collections import Counter
from dataclasses import dataclass, field


@dataclass
class Notes:
    """Counts of what was dropped or bridged, and warnings as whole sentences."""

    repairs: Counter[str] = field(default_factory=Counter)
    warnings: list[str] = field(default_factory=list)

    def count(self, what: str, times: int = 1) -> None:
        """Add to a repair's count."""
        if times:
            self.repairs[what] += int(times)

    def warn(self, text: str) -> None:
        """Add a warning, once."""
        if text not in self.warnings:
            self.warnings.append(text)

    def log(self) -> None:
        """Show the warnings of a file that has no report to carry them."""
        for text in self.warnings:
            logging.getLogger("slad").warning(text)
