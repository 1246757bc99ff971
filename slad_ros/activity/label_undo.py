"""What one label changed among the labelled examples, so that it can be taken back after later ones."""

from pydantic import BaseModel

from slad_ros.activity.labelled_examples import ORDINARY
from slad_ros.activity.learners import Cues
from slad_ros.activity.sections import LabelSection

Windows = dict[str, list[Cues]]
"""By activity."""


class LabelChange(BaseModel):
    """A label adds windows, and drops those that contradict it or that it pushes out."""

    added: Windows
    dropped: Windows

    @classmethod
    def between(cls, before: LabelSection, after: LabelSection) -> "LabelChange":
        """The change from one state of the examples to the next."""
        old, new = _windows(before), _windows(after)
        return cls(added=_less(new, old), dropped=_less(old, new))

    def undone(self, now: LabelSection) -> LabelSection:
        """The examples without this change."""
        kept = _less(_windows(now), self.added)
        both = {name: [*self.dropped.get(name, []), *kept.get(name, [])] for name in (*self.dropped, *kept)}
        ordinary = both.pop(ORDINARY, [])
        return LabelSection.model_construct(labelled=both, ordinary=ordinary)

    def forget(self, undone: "LabelChange") -> None:
        """An earlier label has been taken back, so undoing this one must not bring its windows back."""
        self.dropped = _less(self.dropped, undone.added)


def _windows(section: LabelSection) -> Windows:
    return {**section.labelled, ORDINARY: section.ordinary}


def _less(windows: Windows, others: Windows) -> Windows:
    """Each of the others takes one equal window away."""
    left = {name: list(rows) for name, rows in windows.items()}
    for name, rows in others.items():
        for row in rows:
            if row in left.get(name, ()):
                left[name].remove(row)
    return {name: rows for name, rows in left.items() if rows}
