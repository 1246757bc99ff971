"""Our parsers give back what was written, and meet anything else with a SladError."""

import contextlib
import csv
import io
import json
import re
from datetime import datetime, timedelta, timezone
from functools import reduce
from operator import getitem
from pathlib import Path

import numpy as np
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from slad_ros.core.validation import one_line
from slad_ros.errors import SladError
from slad_ros.io.site.plan_file import read_plan
from slad_ros.io.site.site_file import read_site
from slad_ros.io.tables.csv_writer import write_csv
from slad_ros.io.tables.headers import Field
from slad_ros.io.tables.table import read_table
from slad_ros.io.text import cells, decoding
from slad_ros.io.text.notes import Notes
from slad_ros.io.text.safe_text import plain_text, read_json, read_yaml

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
VERSION_1 = Path(__file__).parents[1] / "files/version1"
thorough = settings(max_examples=100)

finite = st.floats(allow_nan=False, allow_infinity=False)
names = st.text(st.sampled_from("ab Z09éЖ語'\";,=+-@#:<>[]{}\\\t\n\r"), max_size=12)
leaves = st.none() | st.booleans() | st.integers() | finite | names
plain_data = st.recursive(
    leaves, lambda inner: st.lists(inner, max_size=4) | st.dictionaries(names, inner, max_size=4), max_leaves=8
)
encodings = st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32"])
line_ends = st.sampled_from(["\n", "\r\n", "\r"])
splinters = st.sampled_from(
    [b"", b",", b";", b"\n", b'"', b"\0", b"\xff", b"-", b"e9", b"1e308", b"nan", b":", b" ", b"["]
)
damage = st.lists(
    st.tuples(st.floats(0, 1), st.integers(0, 40), splinters | st.binary(max_size=6)), min_size=1, max_size=6
)


def damaged(data, edits):
    for share, length, insert in edits:
        at = int(share * len(data))
        data = data[:at] + insert + data[at + length :]
    return data


def with_one_value_replaced(tree, value, draw):
    path = []
    while (
        isinstance(node := reduce(getitem, path, tree), dict | list) and node and (not path or draw(st.integers(0, 4)))
    ):
        path.append(draw(st.sampled_from(list(node) if isinstance(node, dict) else range(len(node)))))
    reduce(getitem, path[:-1], tree)[path[-1]] = value
    return json.dumps(tree)


@given(st.lists(names.map(lambda name: re.sub("[\r\n]", "", name) + "x")), encodings, line_ends, st.integers(4, 40))
def test_text_is_the_same_wherever_its_blocks_fall(shared_walk, lines, encoding, end, block_bytes):
    path = shared_walk.save("text", "".join(line + end for line in lines).encode(encoding))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(decoding, "_BLOCK_BYTES", block_bytes)
        assert decoding.read_text(path, Notes(), max_bytes=10**6) == "".join(line + "\n" for line in lines)


@thorough
@given(
    st.lists(st.tuples(finite, finite), min_size=1, max_size=9),
    st.sampled_from([",.", ";.", ";,", "\t.", "\t,"]),
    encodings,
    line_ends,
)
def test_a_table_gives_back_its_numbers(shared_walk, rows, style, encoding, end):
    lines = [("x", "y"), *((repr(x).replace(".", style[1]), repr(y).replace(".", style[1])) for x, y in rows)]
    path = shared_walk.save("table.csv", "".join(style[0].join(line) + end for line in lines).encode(encoding))
    table = read_table(path, (Field("x", ("x",)), Field("y", ("y",))), Notes())
    assert list(zip(table.numbers["x"], table.numbers["y"], strict=True)) == rows


@given(st.integers(-(10**12), 10**12), st.sampled_from([",.", ".,", " ,", "'."]))
def test_grouped_digits(hundredths, marks):
    text = f"{hundredths / 100:,.2f}".translate(str.maketrans(",.", marks))
    assert cells.number(text, marks[1]) == hundredths / 100


@given(st.datetimes(datetime(1971, 1, 1), datetime(2099, 1, 1)), st.integers(-48, 56), st.sampled_from("T "))
def test_iso_dates_agree_with_the_standard_library(naive, quarter_hours, separator):
    moment = naive.replace(tzinfo=timezone(timedelta(minutes=15 * quarter_hours)))
    assert cells.moment_s(moment.isoformat(separator)) == pytest.approx(moment.timestamp(), abs=1e-6, rel=0)


@thorough
@given(names)
def test_a_name_is_never_a_formula(shared_walk, name):
    path = shared_walk.folder / "names.csv"
    write_csv(path, "t,name", [(0, name)])
    text = path.read_text(encoding="utf-8")
    for delimiter in ",;\t":
        for row in csv.reader(io.StringIO(text), delimiter=delimiter):
            assert not any(cell.strip().startswith(tuple("=+-@")) for cell in row)
    if "'" not in name:
        assert plain_text(list(csv.reader(io.StringIO(text)))[1][1]).split() == one_line(name).split()


@given(plain_data, encodings)
def test_json_and_yaml_give_back_their_data(shared_walk, data, encoding):
    assert read_json(shared_walk.save("a.json", json.dumps(data, ensure_ascii=False).encode(encoding))) == data
    assert read_yaml(shared_walk.save("a.yaml", yaml.safe_dump(data, allow_unicode=True).encode(encoding))) == data


@thorough
@given(damage, damage)
def test_a_damaged_recording_is_refused_or_clean(shared_walk, imu_edits, advert_edits):
    imu, adverts = (
        shared_walk.save("a", rows).read_bytes() for rows in (shared_walk.rows()[:60], shared_walk.adverts[:4])
    )
    with contextlib.suppress(SladError):
        recording = shared_walk.read(damaged(imu, imu_edits), beacons=damaged(adverts, advert_edits))
        assert np.isfinite([recording.imu.accel_mps2, recording.imu.gyro_radps]).all()
        assert (np.diff(recording.imu.t_s) > 0).all()
        assert all(-127 < advert.rssi_dbm < 0 and np.isfinite(advert.t_s) and advert.id for advert in recording.adverts)


@pytest.mark.parametrize(
    ("name", "read"), [("site.yaml", read_site), ("plan.geojson", read_plan), ("upstairs.yaml", read_plan)]
)
@thorough
@given(edits=damage, value=plain_data, data=st.data())
def test_a_damaged_site_or_plan_is_refused_in_one_line(shared_walk, name, read, edits, value, data):
    for file in VERSION_1.glob("[pu]*"):
        shared_walk.save(file.name, file.read_bytes())
    whole = (VERSION_1 / name).read_bytes()
    for content in (damaged(whole, edits), with_one_value_replaced(read_yaml(VERSION_1 / name), value, data.draw)):
        try:
            read(shared_walk.save(name, content))
        except SladError as error:
            assert str(error).isprintable()
            assert str(shared_walk.folder) in str(error)
