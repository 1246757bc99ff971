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


def housemate_namespace(namespace: str, housemate: str) -> str:
    """The residents of one home have their namespaces side by side.

    >>> housemate_namespace("/flat2/alice", "bob"), housemate_namespace("alice", "bob")
    ('/flat2/bob', '/bob')
    """
    return "/".join(["", *namespace.strip("/").split("/")[:-1], housemate])
