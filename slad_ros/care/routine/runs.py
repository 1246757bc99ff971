"""The days of one long recording, each set against those before it."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable

from slad_ros.care.calendar import HOUR_S
from slad_ros.care.coverage import summarised
from slad_ros.care.daily import Day, daily_figures
from slad_ros.care.labelled import Labelled, labelled_time
from slad_ros.care.routine.changes import FEWEST_DAYS
from slad_ros.care.routine.figures import figures_of
from slad_ros.care.routine.verdicts import verdicts, with_verdict
from slad_ros.core.records import Advert
from slad_ros.core.results import Results
from slad_ros.core.site import Site


def judged_days(results: Results, site: Site, adverts: Iterable[Advert], labelled: Labelled | None = None) -> list[Day]:
    """The daily figures, with `unusual`. The adverts show which radios were quiet."""
    labelled = labelled or labelled_time(results, site.setup)
    days = daily_figures(results, site, labelled)
    if len(days) <= FEWEST_DAYS:
        return days
    summaries = [
        summarised(day, labelled, heard, site.time_zone) if day.recorded_s else None
        for day, heard in zip(days, _hours_heard(days, site, adverts), strict=True)
    ]
    return [*map(with_verdict, days, verdicts(summaries, figures_of(summaries)))]


def _hours_heard(days: list[Day], site: Site, adverts: Iterable[Advert]) -> list[dict[str, int]]:
    starts_s, listed = [day.span[0] for day in days], {*site.beacons, *site.receivers}
    found: list[dict[str, int]] = [defaultdict(int) for _ in days]
    for key, hour in {(advert.id, (advert.t_s - starts_s[0]) // HOUR_S) for advert in adverts if advert.id in listed}:
        found[max(bisect_right(starts_s, starts_s[0] + hour * HOUR_S) - 1, 0)][key] += 1
    return found
