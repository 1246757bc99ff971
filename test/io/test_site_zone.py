import pytest

from slad_ros.errors import SladError
from slad_ros.io.site.site_file import read_site


def zone_of(tmp_path, line):
    (tmp_path / "site.yaml").write_text(f"worn: foot\n{line}\n")
    return read_site(tmp_path / "site.yaml").site.time_zone


@pytest.mark.parametrize(
    ("line", "name"),
    [
        ("time_zone: Europe/London", "Europe/London"),
        ("Timezone: america/new york", "America/New_York"),
        ("time zone: Berlin", "Europe/Berlin"),
        ("time_zone: utc", "UTC"),
    ],
)
def test_a_zone_is_read_as_people_type_it(tmp_path, line, name):
    assert zone_of(tmp_path, line).key == name


def test_with_no_zone_it_is_the_machines(tmp_path):
    assert zone_of(tmp_path, "time_zone:") is None


@pytest.mark.parametrize(
    ("typed", "said"), [("Europe/Londn", "`Europe/London`"), ("UTC+1", "region and city"), ("../x", "region and city")]
)
def test_a_wrong_zone_is_refused(tmp_path, typed, said):
    with pytest.raises(SladError, match=f"time_zone: .*{said}"):
        zone_of(tmp_path, f"time_zone: {typed}")
