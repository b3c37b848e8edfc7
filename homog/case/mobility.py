"""The key `medium.mobility`: k(p) as a formula or a table."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

import numpy as np
from pydantic import model_validator

from homog.case.fields import Formula, as_formula
from homog.case.keys import PLAIN, PRESSURE, Key
from homog.case.section import Section, check_table


class MobilityTable(Section):
    """k goes straight between its `values` at each `pressure`, and is constant beyond the table."""

    pressure: Annotated[tuple[float, ...], Key(PRESSURE)]
    values: Annotated[tuple[float, ...], Key(PLAIN)]

    @model_validator(mode="after")
    def _is_a_curve(self) -> Self:
        check_table(self.pressure, self.values, "values")
        if (least := min(self.values)) < 0:
            at = self.pressure[self.values.index(least)]
            raise ValueError(f"is negative ({least:g}) at p = {at:g}")
        if not any(self.values):
            raise ValueError("is 0 at every pressure")
        return self


def as_mobility(given: Any) -> Formula | MobilityTable:
    if isinstance(given, MobilityTable):
        return given
    if isinstance(given, Mapping) and given.keys() == MobilityTable.model_fields.keys():
        return MobilityTable(**given)
    if isinstance(given, Mapping | list | tuple | np.ndarray | bool):
        raise ValueError("expected a formula of p, or a table { pressure = [...], values = [...] }")
    return as_formula(given)
