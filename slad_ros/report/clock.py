"""Times as a report shows them."""

from slad_ros.care.calendar import DAY_S, HOUR_S, Zone, day_span, local_time
from slad_ros.core.results import Results

_LONGEST_DAY_S = DAY_S + HOUR_S  # When summer time ends.


def clock(t_s: float, results: Results, zone: Zone, step_s: float | None = None) -> str:
    """Local time where the recording has it, else the time since its start. `step_s` is that of a day's axis."""
    span_s, moment = results.end_s - results.start_s, local_time(t_s, zone)
    if moment and step_s:
        return moment.strftime("%H:%M" if step_s >= 60 else "%H:%M:%S")
    if moment:
        is_another_day = t_s < day_span(results.start_s, zone)[0]
        return moment.strftime(
            "%d %b %H:%M" if span_s > _LONGEST_DAY_S or is_another_day else "%H:%M" if span_s > 900 else "%H:%M:%S"
        )
    whole = max(0, round(t_s - results.start_s))
    if span_s > DAY_S:
        return f"day {whole // DAY_S + 1}, {whole // 3600 % 24}:{whole // 60 % 60:02}"
    hours = f"{whole // 3600}:{whole // 60 % 60:02}" if span_s >= 3600 else whole // 60
    return f"{hours}:{whole % 60:02}"
