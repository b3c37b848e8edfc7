"""A record over the span of a run: the interval of each row, gaps, and what follows the last."""

import logging
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from homog.case.series import Series
from homog.core.parallel import launcher_rank
from homog.formats.series.dates import DAY, date_text, midnight, to_datetime

_CODES = (-99.0, -99.9, -99.99, -999.0, -999.25, -999.9, -999.99, -9999.0, -9999.9, -99999.0)
_WEATHER_CODES = (99.99, 999.0, 999.9, 999.99, 9999.0, 9999.9, 32766.0, 32767.0, 99999.0)
_FILL = 'set `gaps` to "zero", "hold" or "interpolate"'
_AFTER = 'shorten time.end, or set `after` to "zero", "hold" or "repeat"'
_LONG_RECORD = 20  # From this many rows on, evenly spaced times are measurements, not a schedule.
_MAX_ROWS = 10**7


@dataclass(frozen=True)
class Coverage:
    """Times are the record's own, until `steps` puts them on the run's clock."""

    series: Series
    place: str
    is_weather: bool  # never negative, and not a schedule that lists only its changes

    @cached_property
    def spacing(self) -> float | None:
        """The time between the rows of a regular record. None for a schedule of changes."""
        record, options = self.series.record, self.series.options
        steps = np.diff(record.times)
        if not len(steps) or not (record.path or options.gaps or options.totals):
            return None
        usual, least = float(np.sort(steps)[(len(steps) - 1) // 2]), float(steps.min())
        share = np.mean(abs(steps / usual - 1) < 0.12)  # months differ by less
        even = share >= 0.5 and least > 0.75 * usual
        if not (record.dated or options.gaps or options.totals):
            return usual if even and share >= 0.9 and len(steps) >= _LONG_RECORD else None
        days = self.is_weather and record.dated and not (steps % DAY).any()
        if days and not (even and share >= 0.75):
            return DAY  # only the days with rain are listed
        if even and (share == 1 or (record.dated and usual <= DAY) or share * len(steps) > 1.5):
            return usual
        if share >= 0.8:
            return usual
        whole = np.allclose(steps / least, np.round(steps / least))
        return least if self.is_weather and whole else None

    @cached_property
    def intervals(self) -> tuple[np.ndarray, np.ndarray]:
        """Where each row starts and ends. Rows that do not meet have a gap between them."""
        record, stamps = self.series.record, self.series.options.stamps
        if self.series.options.interpolate:  # Each row leads on to the next, so there is no gap.
            return record.times, np.append(record.times[1:], record.times[-1])
        backwards = stamps == "end" or (stamps is None and record.stamped_at_end)
        times, steps = record.times, np.diff(record.times)
        alone = DAY if record.dated else 1.0
        length = self.spacing or (float(steps.max()) if len(steps) else alone)
        other = self._shifted(times, -length if backwards else length)
        joined = steps < 1.5 * length
        if backwards:
            other[1:][joined] = times[:-1][joined]
            return other, times
        other[:-1][joined] = times[1:][joined]
        return times, other

    def _shifted(self, times: np.ndarray, length: float) -> np.ndarray:
        if not (self.series.record.dated and 28 <= abs(length) / DAY <= 31):
            return times + length
        shifted = times + length
        moments = [to_datetime(time) for time in times.tolist()]
        for row, moment in enumerate(moments if len({m.day for m in moments}) == 1 else ()):
            year, month = divmod(12 * moment.year + moment.month - 1 + int(np.sign(length)), 12)
            if day := midnight(year, month + 1, moment.day):
                shifted[row] = day + times[row] % DAY
        return shifted

    def steps(self, zero: float, unit: float, end: float) -> tuple[np.ndarray, np.ndarray]:
        """Return the times and values up to the run's `end`.

        The run's time is `unit` x (the record's - `zero`).
        """
        record, options = self.series.record, self.series.options
        starts, ends = self.intervals
        last = zero + end / unit * (1 - 1e-12)
        if starts[0] > zero and options.gaps != "zero":
            cause = f"the series starts at {self._when(starts[0])}, after the run; "
            if record.dated:
                cause += f"change time.start, which is {date_text(zero)}"
            elif 20_000 < starts[0] < 80_000 and record.path:
                cause += "if these are a spreadsheet's day numbers, head their column 'date'"
            else:
                cause += 'a value holds from its own time on. If up to it, set `stamps` to "end". '
                cause += "Else add a row for t = 0"
            raise record.error(f'{cause}, or set `gaps` to "zero"', 0)
        repeats = options.after == "repeat" and last > ends[-1]
        used = (starts < last) & (ends > zero) | repeats
        used[-1] |= last > ends[-1] and options.after != "zero"
        if options.interpolate:
            used[1:] |= used[:-1].copy()
        self._check_values(used)
        rates = record.values * options.scale / ((ends - starts) * unit if options.totals else 1)
        times, values = self._filled(rates, (-np.inf, np.inf) if repeats else (zero, last))
        if last > ends[-1]:
            times, values = self._continued(times, values, last)
        if starts[0] > zero:
            before = [zero, starts[0]] if options.interpolate else [zero]
            times, values = np.append(before, times), np.append([0.0] * len(before), values)
        beyond = np.searchsorted(times, last) + options.interpolate
        kept = slice(np.searchsorted(times, zero, side="right") - 1, beyond)
        if np.isnan(values[kept]).any():
            row = int((np.isnan(record.values) & (starts < last)).argmax())
            cause = f'{record.label} has no value to {options.gaps} from; set `gaps` to "zero"'
            raise record.error(cause, row)
        return (times[kept] - zero) * unit, values[kept]

    def _when(self, time: float) -> str:
        return date_text(time) if self.series.record.dated else f"t = {time:g}"

    def _check_values(self, used: np.ndarray) -> None:
        record, options = self.series.record, self.series.options
        values = record.values
        suspect = options.nodata is None and record.path and (record.dated or options.column)
        codes = (*_CODES, *_WEATHER_CODES) if self.is_weather else _CODES[3:]
        flaws = (
            (np.isnan(values) & (options.gaps is None), f"has no value at {{when}}; {_FILL}"),
            (
                np.isin(values, codes if suspect else ()),
                "is {value:g} at {when}; if that means no data, set `nodata` to it, and `gaps`. "
                'If it is a true value, set `nodata` to "none"',
            ),
            (
                (values < 0) & self.is_weather,
                "is negative at {when}; give an outflow as a flux, or set `nodata` to "
                '"negative" and `gaps` to "zero"',
            ),
        )
        for wrong, cause in flaws:
            if (rows := np.flatnonzero(wrong & used)).size:
                row = int(rows[0])
                cause = cause.format(when=self._when(record.times[row]), value=values[row])
                more = f" ({len(rows):,} rows are so)" * (len(rows) > 1)
                raise record.error(f"{record.label} {cause}{more}", row)

    def _filled(
        self, rates: np.ndarray, span: tuple[float, float]
    ) -> tuple[np.ndarray, np.ndarray]:
        rule = self.series.options.gaps
        starts, ends = self.intervals
        gaps = np.flatnonzero(ends[:-1] < starts[1:])
        if rule is None:
            met = gaps[(ends[gaps] < span[1]) & (starts[gaps + 1] > span[0])]
            if met.size:
                first, then = (self._when(t) for t in (ends[met[0]], starts[met[0] + 1]))
                more = f" (the first of {len(met):,} gaps)" * (len(met) > 1)
                cause = f"no row covers the gap from {first} to {then}{more}; {_FILL}"
                self._object(cause, int(met[0]) + 1, "the value before it is held")
            return starts, rates
        times, values = np.insert(starts, gaps + 1, ends[gaps]), np.insert(rates, gaps + 1, np.nan)
        known = np.flatnonzero(~np.isnan(values))
        if rule == "zero" or not known.size:
            return times, np.nan_to_num(values) if rule == "zero" else values
        if rule == "hold":
            before = np.searchsorted(known, np.arange(len(values)), side="right") - 1
            return times, np.where(before < 0, np.nan, values[known[before]])
        middles = (times + np.append(times[1:], ends[-1])) / 2
        middles = times if self.series.options.interpolate else middles
        return times, np.interp(middles, middles[known], values[known], np.nan, np.nan)

    def _continued(
        self, times: np.ndarray, values: np.ndarray, last: float
    ) -> tuple[np.ndarray, np.ndarray]:
        record, rule, end = self.series.record, self.series.options.after, self.intervals[1][-1]
        if rule == "zero":
            return np.append(times, end), np.append(values, 0.0)
        if rule == "repeat":
            period = end - times[0]
            count = np.ceil((last - times[0]) / period)
            if count * len(times) > _MAX_ROWS:
                raise record.error(f"repeated to time.end, this has over {_MAX_ROWS:,} rows", -1)
            shifts = period * np.arange(count)[:, None]
            return (times + shifts).ravel(), np.tile(values, int(count))
        if rule is None and record.path and (record.dated or self.spacing):
            ended, wanted = (self._when(time) for time in (end, last))
            cause = f"the record ends at {ended}, but the run goes on to {wanted}; {_AFTER}"
            self._object(cause, -1, "the last value is held")
        return times, values

    def _object(self, cause: str, row: int, meanwhile: str) -> None:
        """Refuse a flaw in a dated record.

        Only warn if it has plain times, since it may be a schedule.
        """
        record = self.series.record
        if record.dated:
            raise record.error(cause, row)
        if launcher_rank() == 0:
            message = f"{self.place}: {record.place(row)}: {cause}. For now, {meanwhile}"
            logging.getLogger("homog").warning(message)
