"""One line of what `slad doctor` says."""

from dataclasses import dataclass
from typing import Literal

from slad_ros.core.validation import one_line


@dataclass(frozen=True)
class Finding:
    """A fault stops the set-up from working; a warning makes it work worse. Both name their fix."""

    level: Literal["ok", "warning", "fault"]
    text: str

    def __str__(self) -> str:
        return f"{self.level:8}{one_line(self.text)}"
