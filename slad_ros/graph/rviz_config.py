"""RViz's configuration for one resident. This runs under ROS's Python, so it may import only the standard library."""

from slad_ros.graph.names import DEFAULT_PERSON, map_frame, person_frame, person_id


def for_resident(config: str, namespace: str) -> str:
    """The text of slad.rviz with this resident's frames. RViz's command line can set only the fixed one.

    >>> for_resident("Fixed Frame: slad_map, Target Frame: person_resident", "/alice")
    'Fixed Frame: slad_map_alice, Target Frame: person_alice'
    """
    for frame in (map_frame, person_frame):
        config = config.replace(f"Frame: {frame(DEFAULT_PERSON)}", f"Frame: {frame(person_id(namespace))}")
    return config
