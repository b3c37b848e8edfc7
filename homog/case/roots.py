"""The [roots] section: water uptake by plants."""

from typing import Annotated, Self

from pydantic import NonNegativeFloat, PlainValidator, model_validator

from homog.case.fields import Field, Formula
from homog.case.keys import (
    PLAIN,
    PRESSURE,
    SPACE,
    SPEED,
    Key,
)
from homog.case.section import Scalar, Section
from homog.case.series import as_rain

Rate = Annotated[Field, PlainValidator(as_rain)]
_BY_RATE = ("h3_high", "h3_low", "rate_high", "rate_low")


class Feddes(Section):
    """Roots take up nothing above `h1` and below `h4`, and all that they want from `h2` to `h3`.

    The share is linear in between. In place of one `h3`, it may go linearly from `h3_low` to
    `h3_high` as the potential transpiration goes from `rate_low` to `rate_high`.
    """

    h1: Annotated[float, Key(PRESSURE)]
    h2: Annotated[float, Key(PRESSURE)]
    h3: Annotated[float | None, Key(PRESSURE)] = None
    h3_high: Annotated[float | None, Key(PRESSURE)] = None
    h3_low: Annotated[float | None, Key(PRESSURE)] = None
    h4: Annotated[float, Key(PRESSURE)]
    rate_high: Annotated[NonNegativeFloat | None, Key(SPEED)] = None
    rate_low: Annotated[NonNegativeFloat | None, Key(SPEED)] = None

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        given = [key for key in ("h3", *_BY_RATE) if getattr(self, key) is not None]
        if given not in (["h3"], list(_BY_RATE)):
            raise ValueError(f"give either h3, or all of {', '.join(_BY_RATE)}")
        for key in given[:2]:
            if not self.h1 > self.h2 >= getattr(self, key) > self.h4:
                heads = ", ".join(f"{h:g}" for h in (self.h1, self.h2, getattr(self, key), self.h4))
                raise ValueError(
                    f"needs h1 > h2 >= {key} > h4, not {heads}; heads are negative in dry soil"
                )
        if self.rate_high is not None and self.rate_high <= (self.rate_low or 0):
            raise ValueError("rate_high must be greater than rate_low")
        return self

    def limits(self, rate: float) -> tuple[float, float, float, float]:
        """Return Feddes' heads h1 to h4 at a potential transpiration."""
        if self.h3 is not None:
            return self.h1, self.h2, self.h3, self.h4
        high, low, fast, slow = (getattr(self, key) for key in _BY_RATE)
        share = min(max((rate - slow) / (fast - slow), 0), 1)
        return self.h1, self.h2, low + share * (high - low), self.h4


class Roots(Section):
    """The sink a(h) b Tp, with Feddes' a and the potential `transpiration` Tp per unit of surface.

    b is the `density`, scaled to an integral of 1 over the depth of each column of cells.
    A region's roots take the keys that they do not give from [roots].
    """

    transpiration: Annotated[Rate | None, Key(SPEED, ("t",))] = None
    density: Annotated[Scalar | None, Key(PLAIN, SPACE)] = None
    feddes: Feddes | None = None

    @model_validator(mode="after")
    def _one_rate_for_the_surface(self) -> Self:
        if self.transpiration is not None and not isinstance(self.transpiration, Formula):
            raise ValueError("transpiration: expected a number, an expression in t, or a series")
        return self

    def completed(self, default: "Roots | None") -> "Roots":
        keys = {
            key: getattr(self, key) or getattr(default, key, None) for key in Roots.model_fields
        }
        if missing := [key for key, value in keys.items() if value is None]:
            raise ValueError(f"needs {' and '.join(missing)}")
        return Roots(**keys)
