"""Names that follow from a resident's namespace."""

DEFAULT_PERSON = "resident"


def person_id(namespace: str) -> str:
    """REP-155's id of the person.

    >>> person_id("/"), person_id("/flat2/alice")
    ('resident', 'flat2_alice')
    """
    return namespace.strip("/").replace("/", "_") or DEFAULT_PERSON


def map_frame(person: str) -> str:
    """Each resident has a map of their own making, so a frame of their own."""
    return "slad_map" if person == DEFAULT_PERSON else f"slad_map_{person}"


def person_frame(person: str) -> str:
    """REP-155's frame of the person."""
    return f"person_{person}"
