"""Walls are found in drawings of several styles. The drawings are made up."""

import drawings
import pytest
import shapely
from shapely import affinity

from slad_ros.io.site.plan_file import read_plan


@pytest.mark.parametrize("name", drawings.STYLES)
def test_only_walls_are_walls_and_the_margin_is_no_floor(tmp_path, name):
    style = drawings.STYLES[name]
    (tmp_path / "plan.png").write_bytes(drawings.drawing(**style))
    (tmp_path / "plan.yaml").write_text(f"image: plan.png\nresolution: {style.get('pixel_m', 0.01)}\norigin: [3, 4, 0]")
    plan = read_plan(tmp_path / "plan.yaml")

    def placed(shape):
        return affinity.translate(drawings.placed(shape, **style), 3, 4)

    walls, outline = (shapely.union_all([item.shape for item in plan.select(kind)]) for kind in ("wall", "outline"))
    true_walls, outer_m = placed(drawings.walls_of(0.04, 0.04)), style.get("outer_m", 0.12)
    assert (true_walls - walls.buffer(0.05)).area < 0.02 * true_walls.area
    assert (walls - placed(drawings.SHELL.exterior | drawings.PARTITIONS).buffer(0.3)).area < 0.4
    assert outline.symmetric_difference(placed(drawings.SHELL.buffer(outer_m / 2))).area < 1.5
    for doorway in drawings.DOORS[:-1]:  # One can walk through each inner door, across its swing.
        assert not walls.intersects(placed(shapely.LineString(doorway).centroid).buffer(0.25))
