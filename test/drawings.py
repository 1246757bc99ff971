"""A made-up flat, drawn in the styles that estate agents use."""

import io

import shapely
from PIL import Image, ImageDraw, ImageFont
from shapely import affinity

MARGIN_M = 2.0
SHELL = shapely.Polygon([(0, 0), (10, 0), (10, 4), (7, 4), (7, 7), (0, 7)])
PARTITIONS = shapely.MultiLineString([[(4, 0), (4, 7)], [(0, 3.5), (4, 3.5)], [(4, 4), (7, 4)], [(7, 0), (7, 4)]])
DOORS = [((4, 1), (4, 1.8)), ((4, 4.6), (4, 5.4)), ((5, 4), (5.8, 4)), ((7, 2), (7, 2.8)), ((5, 0), (5.9, 0))]
WINDOWS = [((0.6, 7), (3.4, 7)), ((0, 1), (0, 2.4)), ((10, 0.8), (10, 3.2)), ((4.8, 7), (6.2, 7))]
ROOMS = {"bedroom": (2, 5.2), "kitchen": (2, 1.7), "hall": (5.5, 2), "bath": (5.5, 5.6), "lounge": (8.5, 2)}
FURNITURE = [shapely.box(0.1, 4.2, 2.0, 5.0), shapely.box(1.2, 0.5, 2.6, 1.2), shapely.box(9.1, 0.3, 9.9, 1.6)]
STYLES = {
    "plain": {},
    "thick_outer_wall": {"outer_m": 0.3, "inner_m": 0.08},
    "thin_walls": {"outer_m": 0.05, "inner_m": 0.05, "pen_m": 0.01},
    "coarse_jpeg": {"pixel_m": 0.025, "quality": 60, "outer_m": 0.15, "inner_m": 0.12},
    "grey_walls": {"wall": "#707070"},
    "dark_floors": {"tint": "#a07850"},
    "hollow_walls": {"hollow": True, "outer_m": 0.25, "inner_m": 0.12},
    "framed": {"frame": True},
    "turned": {"turn_deg": 20},
}


def walls_of(outer_m=0.12, inner_m=0.1):
    flat = {"cap_style": "square", "join_style": "mitre"}
    solid = SHELL.exterior.buffer(outer_m / 2, **flat) | PARTITIONS.buffer(inner_m / 2, **flat)
    return solid - shapely.MultiLineString(DOORS + WINDOWS).buffer(0.3, cap_style="flat")


def placed(shape, turn_deg=0, **_):
    """A shape of the flat, in metres from the picture's bottom left corner."""
    return affinity.translate(affinity.rotate(shape, turn_deg, origin=(5, 3.5)), MARGIN_M, MARGIN_M)


def drawing(
    pixel_m=0.01, outer_m=0.12, inner_m=0.1, pen_m=0.02, wall="black", tint="#f3dcb8", quality=None, turn_deg=0, **style
):
    """The picture's bytes: walls, tints, labels, a title, furniture, door swings, windows and dimension lines."""
    per_m, size_m = 200, (10 + 2 * MARGIN_M, 7 + 2 * MARGIN_M)
    image = Image.new("RGB", [round(side * per_m) for side in size_m], "white")
    pen = ImageDraw.Draw(image)

    def pixels(shape):
        return [(x * per_m, (size_m[1] - y) * per_m) for x, y in shapely.get_coordinates(placed(shape, turn_deg))]

    def line(shape):
        pen.line(pixels(shape), "black", round(pen_m * per_m))

    def say(place, text, size_m, bold=0):
        font = ImageFont.load_default(size_m * per_m)
        pen.text(pixels(shapely.Point(place))[0], text, "black", font, "mm", stroke_width=bold)

    pen.polygon(pixels(SHELL), tint)
    for name, place in ROOMS.items():
        say(place, name.upper(), 0.28, bold=2)
    say((4, -1.4), "GROUND FLOOR", 0.6, bold=6)
    for piece in FURNITURE:
        line(piece.exterior)
    for hinge, end in DOORS:
        leaf = [affinity.rotate(shapely.Point(end), -deg, origin=hinge) for deg in range(0, 91, 10)]
        line(shapely.LineString([*leaf, shapely.Point(hinge)]))
    for window in WINDOWS:
        for side in (-0.4, 0.4):
            line(shapely.LineString(window).offset_curve(side * outer_m))
    line(shapely.LineString([(0, 7), (0, 7.7), (7, 7.7), (7, 7)]))
    line(shapely.LineString([(-0.7, 0), (-0.7, 7)]))
    say((3.5, 7.95), "7.00 m", 0.2)
    for part in shapely.get_parts(walls_of(outer_m, inner_m)):
        pen.polygon(pixels(part.exterior), "white" if style.get("hollow") else wall)
        if style.get("hollow"):
            line(part.exterior)
    if style.get("frame"):
        pen.rectangle([20, 20, image.width - 20, image.height - 20], outline="black", width=16)
    image = image.resize([round(side / pixel_m) for side in size_m], Image.Resampling.LANCZOS)
    file = io.BytesIO()
    image.save(file, *(["JPEG"] if quality else ["PNG"]), **({"quality": quality} if quality else {}))
    return file.getvalue()
