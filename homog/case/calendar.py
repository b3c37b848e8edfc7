"""A case's dates: which is time 0, and its series on the run's clock."""

import re
from collections.abc import Iterable
from datetime import date, datetime
from typing import Any

from homog.case.coverage import Coverage
from homog.case.numerics import Time, as_date
from homog.case.physics import WEATHER
from homog.case.series import Series
from homog.case.unit_system import Units
from homog.formats.series.dates import DAY, date_text, to_datetime, to_seconds


def is_date(value: Any) -> bool:
    written = isinstance(value, str) and re.match(r"\s*\d{4}-\d\d-\d\d", value)
    return isinstance(value, date) or bool(written)


def with_plain_times(time: dict[str, Any], units: Units | None) -> dict[str, Any]:
    """Return the keys of [time], with dates in `end` or `outputs` as times since `start`."""

    def plain(value: Any, key: str) -> Any:
        if not is_date(value):
            return value
        if time.get("start") is None:
            raise ValueError(f"time.{key}: a date here needs time.start")
        try:
            moment, start = as_date(value), as_date(time["start"])
        except ValueError as error:
            raise ValueError(f"time: {error}") from None
        both_zoned = moment.tzinfo and start.tzinfo
        span = (
            (moment - start).total_seconds()
            if both_zoned
            else to_seconds(moment) - to_seconds(start)
        )
        if span < 0 or (span == 0 and key == "end"):
            raise ValueError(f"time.{key}: {value} is not after time.start")
        return span / (units.seconds if units else DAY)

    changed = {"end": plain(time["end"], "end")} if "end" in time else {}
    if isinstance(time.get("outputs"), list | tuple):
        changed["outputs"] = [plain(value, "outputs") for value in time["outputs"]]
    return time | changed


class Calendar:
    """Without units, a time in a case with dates is a number of days."""

    def __init__(self, entries: Iterable[tuple[str, Any]], time: Time, units: Units | None) -> None:
        self._time, self._units = time, units
        self._coverage = {
            place: Coverage(value, place, place.endswith(WEATHER))
            for place, value in entries
            if isinstance(value, Series)
        }
        dated = [item for item in self._coverage.values() if item.series.record.dated]
        offset = time.start.utcoffset() if time.start else None
        zones = [offset.total_seconds() if offset is not None else None]
        zones += [item.series.record.zone for item in dated]
        self._zone = next((zone for zone in zones if zone is not None), None)
        self._zero = to_seconds(time.start) if time.start else self._first_row(dated)

    @property
    def start(self) -> datetime | None:
        """The date of time 0, on the clock of time.start or else of the first series."""
        return None if self._zero is None else to_datetime(self._zero)

    def _ahead(self, series: Series) -> float:
        zone = series.record.zone
        return 0.0 if zone is None or self._zone is None else zone - self._zone

    def _first_row(self, dated: list[Coverage]) -> float | None:
        firsts = {float(c.intervals[0][0]) - self._ahead(c.series): c.place for c in dated}
        if len(firsts) > 1:
            one, other = (f"{firsts[first]} on {date_text(first)}" for first in sorted(firsts)[:2])
            raise ValueError(
                f"time.start: this is required, since two series start apart: {one}, and {other}"
            )
        return next(iter(firsts), None)

    def timed(self, place: str, value: Any) -> Any:
        """Return a series over the span of the run. Any other value is returned as it is."""
        if not isinstance(value, Series):
            return value
        scale, units = value.options.time_scale, self._units
        if value.record.dated:
            assert self._zero is not None
            zero = self._zero + self._ahead(value)
            unit = 1 / units.seconds if units else (scale or 1.0) / DAY
        elif scale is None and units and units.written is not None:
            raise ValueError(f'{place}: the series has no dates; give its `time_unit`, as in "day"')
        else:
            zero, unit = 0.0, scale or 1.0
        try:
            steps = self._coverage[place].steps(zero, unit, self._time.end)
        except ValueError as error:
            raise ValueError(f"{place}: {error}") from None
        return Series(value.record, value.options, steps)
