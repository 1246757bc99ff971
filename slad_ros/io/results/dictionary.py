"""What the columns and measures of study.csv mean."""

COLUMNS = {
    "recording": "The folder of results that the row is from. Its run.json says what it was made from.",
    "day": "The date in the site's time zone, or `day 1` and so on where the clock is not Unix time.",
    "measure": "What was measured. Each is described below.",
    "label": "The room or the activity, for a measure that has one for each.",
    "value": "The figure. Empty means unknown, and 0 means none.",
    "text": "The figure, where it is words or a time of day.",
    "unit": "The value's unit. It is empty for a count.",
    "source": "Where the recording was, which shows whose it is. It is empty for a gateway's history.",
}
MEASURES = {
    "recorded_s": "Time with data.",
    "no_data_s": "Time with no data, between the start and the end of the recording.",
    "longest_rest_s": "The longest time still. A gap in the data ends it, and so does taking the sensor off.",
    "distance_m": "Level distance in walking bouts.",
    "flights_up": "Flights of stairs that rise by at least 1 m.",
    "flights_down": "Flights of stairs that fall by at least 1 m.",
    "walking_speed_mps": "The median over level strides, without each walk's first and last.",
    "stride_length_m": "The median over the same strides. A stride is two steps.",
    "cadence_steps_per_min": "The median over the same strides.",
    "sleep_s": "Sleep, from a wrist, in the night that ended on the day. A night runs from noon to noon.",
    "night_rest_s": "For a set-up that cannot see sleep: long stays with no walking, where the small hours were spent.",
    "to_bed": "When that sleep or rest began, on the home's clock.",
    "got_up": "When it ended.",
    "times_up": "How often the person got up in between.",
    "compared": "1 if the day was set against the person's usual days.",
    "unusual": "Why the day differs from those, in words. It is empty on a usual day.",
    "out_s": "Time out of the home.",
    "alone_s": "Time at home while all the other residents were out.",
    "outings": "Outings that began on the day.",
    "room_s": "Time in the room.",
    "activity_s": "Time at the activity.",
    "steps": "Steps in walking bouts. A shoe counts two for each stride.",
    "walking_s": "Time in walking bouts, stairs and running included.",
    **{f"bouts_over_{limit}_s": f"Walking bouts that last over {limit} s." for limit in (10, 30, 60)},
    "speed_p90_mps": "The 90th percentile of the mean speeds of the bouts over 10 s.",
    "stride_time_cv": "Standard deviation over mean of a bout's stride times; the median over bouts over 10 s.",
    "turns": "Turns of 45 degrees or more within walking bouts.",
    "wear_s": "Time with data while the sensor was worn.",
    "valid": "1 if the sensor was worn for 12 hours between 07:00 and 22:00.",
    "bouts": "Bouts of the activity that began on the day.",
}
_UNITS = {"_steps_per_min": "steps/min", "_mps": "m/s", "_percent": "%", "_deg": "degrees", "_s": "s", "_m": "m"}


def unit_of(measure: str) -> str:
    """The unit that a measure's name ends in.

    >>> unit_of("walking_speed_mps"), unit_of("outings"), unit_of("bouts_over_10_s")
    ('m/s', '', '')
    """
    if measure.startswith("bouts_over_"):  # A count, whose name ends in the limit's unit.
        return ""
    return next((unit for ending, unit in _UNITS.items() if measure.endswith(ending)), "")
