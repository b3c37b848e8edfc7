"""The units and the calendar in which a stored run is shown."""

from datetime import datetime, timedelta
from typing import Any, NamedTuple

from homog.formats.series.dates import DAY, date_text, to_seconds


class Unit(NamedTuple):
    """A stored number, divided by `size`, is in this unit. One that is not known has no name."""

    name: str = ""
    size: float = 1.0

    def label(self, quantity: str) -> str:
        return f"{quantity} ({self.name})" if self.name else quantity

    def text(self, stored: float, digits: int = 6) -> str:
        rounded = float(f"{stored / self.size:.{digits}g}")
        return f"{rounded:.{max(digits, 6)}g} {self.name}".strip()

    def per(self, other: "Unit") -> "Unit":
        return Unit(f"{self.name}/{other.name}", self.size / other.size) if self.name else self


class RunUnits:
    """The units that a run's case was written in."""

    def __init__(self, summary: dict[str, Any]) -> None:
        self._dimension = len(summary.get("shape", ()))
        self._units = summary.get("units", {})
        self.start = datetime.fromisoformat(summary["start"]) if "start" in summary else None
        self.length, self.time = self.of("length"), self.of("time")

    def of(self, quantity: str) -> Unit:
        """Return the unit of "length", "time", "pressure", "permeability" or a well's "rate"."""
        return Unit(**self._units.get(quantity, {}))

    @property
    def volume_rate(self) -> Unit:
        """A volume is an area in 2D, and a length in 1D."""
        name, size = self.length
        power = {2: "\N{SUPERSCRIPT TWO}", 3: "\N{SUPERSCRIPT THREE}"}.get(self._dimension, "")
        return Unit(name and name + power, size**self._dimension).per(self.time)

    @property
    def rate(self) -> Unit:
        return self.of("rate") if "rate" in self._units else self.volume_rate

    @property
    def water_depth(self) -> Unit:
        return Unit("mm", 1e-3 / self._units["metres"]) if self._units else Unit()

    @property
    def day(self) -> float:
        """The length of a day in stored time. A case with dates and no units counts days."""
        return DAY / self._units.get("seconds", DAY)

    def date(self, time: float) -> datetime:
        assert self.start is not None
        return self.start + timedelta(seconds=round(time / self.day * DAY))

    def time_of(self, date: datetime) -> float:
        assert self.start is not None
        return (date - self.start).total_seconds() / DAY * self.day

    def moment(self, time: float, digits: int = 6) -> str:
        if self.start is None:
            return f"t = {self.time.text(time, digits)}"
        return date_text(to_seconds(self.date(time)))
