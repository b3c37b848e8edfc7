"""Which keys each element can honour. The others are refused by name."""

from typing import Any

from homog.case.fields import FAST, Field

SIMPLEX = 'grid.element = "simplex"'
TWO_POINT = 'grid.element = "two_point"'


def check_element(case: Any) -> None:
    if case.element == "simplex":
        if case.domain.dimension == 1:
            raise ValueError(f"grid.element: a grid with one axis needs {TWO_POINT}")
        for index, well in enumerate(case.wells):
            if well.has_bore:
                raise ValueError(f"wells[{index}]: a well with a diameter needs {TWO_POINT}")
        return
    for index, well in enumerate(case.wells):
        if well.has_bore and case.storage.is_soil:
            raise ValueError(f"wells[{index}]: a soil's well is a region; give box or where")
    # Soils are solved on the fine grid, where a block has no effect with either element.
    allowed = ["adaptivity.tolerance", *["upscaling.block"] * case.storage.is_soil]
    for place, value in case.entries(defaults=False):
        if place.startswith(("upscaling.", "adaptivity.")) and place not in allowed:
            raise ValueError(
                f"{place}: means nothing for the two-point element, which chooses its own blocks "
                f"and takes only adaptivity.tolerance; remove it, or use {SIMPLEX}"
            )
        if isinstance(value, Field) and not value.names.isdisjoint(FAST):
            raise ValueError(f"{place}: a two-scale medium needs {SIMPLEX}")
    if case.solver.linear == "mixed" and (
        case.domain.dimension == 1 or any(well.has_bore for well in case.wells)
    ):
        raise ValueError(
            'solver.linear: "mixed" needs a Cartesian grid in 2D or 3D, and no well with a bore'
        )
