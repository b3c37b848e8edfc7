"""The soil of each cell in a window of the grid."""

from collections.abc import Callable

import numpy as np

from homog.case.case import Case
from homog.case.soil_checks import soil_sections, users_law
from homog.case.storage import Storage
from homog.core.errors import InputError
from homog.grid.cartesian import Window
from homog.medium.sampling import first_point, is_two_scale, place_of, sample
from homog.physics import soil_set as column
from homog.physics.soil_set import NAMED_LAWS, SoilSet, distinct_rows
from homog.physics.soils import SoilLaw, SoilTable

_RANGES: dict[str, tuple[Callable[[np.ndarray], np.ndarray], str]] = {
    "alpha": (lambda values: values > 0, "positive"),
    "n": (lambda values: values > 1, "greater than 1"),
    "kr_alpha": (lambda values: values > 0, "positive"),
    "kr_n": (lambda values: values > 1, "greater than 1"),
    "connectivity": (np.isfinite, "finite"),
    "entry_pressure": (lambda values: values != 0, "other than 0"),
    "pore_index": (lambda values: values > 0, "positive"),
    "theta_r": (lambda values: values >= 0, "at least 0"),
    "theta_s": (lambda values: values <= 1, "at most 1 (a fraction, not a percentage)"),
    "specific_storage": (lambda values: values >= 0, "at least 0"),
}
_HOLE = (NAMED_LAWS.index("gardner"), 1, 0, 0, 0, 0, 0, 0)


def users_laws(case: Case) -> dict[int, tuple[SoilLaw, float]]:
    """Return the case's tables and functions with their scales, by their number in a soil's row."""
    return {
        _law_number(index, soil): users_law(soil, case.parameters, place)
        for index, (place, soil) in soil_sections(case.storage, case.medium).items()
        if soil.kr is not None
    }


def tabulated_laws(case: Case) -> np.ndarray:
    """Return rows (law number, head, theta) from which a result can rebuild the user's own laws."""
    tables = [np.empty((0, 3))]
    for number, (law, scale) in users_laws(case).items():
        if isinstance(law, SoilTable):
            heads = law.heads
        else:
            heads = scale * np.concatenate([-np.logspace(5, -4, 901), [0], np.logspace(-2, 3, 51)])
        tables.append(np.column_stack([np.full(len(heads), number), heads, law(heads).water]))
    return np.concatenate(tables)


def _law_number(section: int, soil: Storage) -> int:
    return NAMED_LAWS.index(soil.law) if soil.kr is None else len(NAMED_LAWS) + 1 + section


def sample_soils(
    case: Case, window: Window, in_regions: list[np.ndarray], is_open: np.ndarray
) -> tuple[SoilSet, np.ndarray] | None:
    """Return the distinct soils, and each cell's number among them.

    Later regions cover earlier ones.
    """
    if not case.storage.is_soil:
        return None
    own = users_laws(case)
    rows = np.full((*window.shape, column.COLUMNS), _HOLE, dtype=float)
    uncovered = is_open.copy()
    for index, (place, soil) in reversed(soil_sections(case.storage, case.medium).items()):
        cells = uncovered & in_regions[index] if index >= 0 else uncovered.copy()
        uncovered &= ~cells
        if cells.any():
            number = _law_number(index, soil)
            rows[cells] = _rows(case, place, soil, window, cells)
            rows[cells, column.LAW] = number
            if number in own:
                rows[cells, column.SCALE] = own[number][1]
    distinct, numbers = distinct_rows(rows.reshape(-1, column.COLUMNS))
    laws = {number: law for number, (law, _) in own.items()}
    return SoilSet(distinct, laws), numbers.reshape(window.shape)


def _rows(case: Case, place: str, soil: Storage, window: Window, cells: np.ndarray) -> np.ndarray:
    def require(where: str, holds: np.ndarray, what: str, shown: np.ndarray) -> None:
        if not holds.all():
            wrong = cells.copy()
            wrong[cells] = ~holds
            point = first_point(wrong, case.domain.centres(window))[1]
            raise InputError(f"{where}: must be {what}, but is {shown[~holds][0]:g} at {point}")

    given = {}
    for key, (in_range, what) in _RANGES.items():
        if (field := getattr(soil, key)) is not None:
            if is_two_scale(field):
                raise InputError(f"{place_of(case, field)}: a soil cannot use the fast variable")
            given[key] = values = sample(case, field, window)[cells]
            require(place_of(case, field), in_range(values), what, values)

    rows = np.zeros((cells.sum(), column.COLUMNS))
    rows[:, column.SPECIFIC_STORAGE] = given.get("specific_storage", 0)
    if soil.kr is not None:
        return rows
    span = given["theta_s"] - given["theta_r"]
    require(f"{place}.theta_s", span > 0, "greater than theta_r", given["theta_s"])
    rows[:, column.THETA_R], rows[:, column.SPAN] = given["theta_r"], span
    # Soil tables print the entry pressure with either sign.
    rows[:, column.SCALE] = 1 / given["alpha"] if soil.alpha else np.abs(given["entry_pressure"])
    rows[:, column.EXPONENT] = given.get("n", given.get("pore_index", 0))
    if soil.law == "haverkamp":
        rows[:, column.KR_SCALE], rows[:, column.CONNECTIVITY] = (
            1 / given["kr_alpha"],
            given["kr_n"],
        )
    if soil.law == "van_genuchten":
        rows[:, column.CONNECTIVITY] = connectivity = given.get("connectivity", 0.5 + 0 * span)
        falls = connectivity > -2 / (1 - 1 / given["n"])
        what = "above -2 n / (n - 1), or kr would grow as the soil dries"
        require(f"{place}.connectivity", falls, what, connectivity)
    return rows
