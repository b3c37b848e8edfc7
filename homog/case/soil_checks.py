"""What a case's soils and their boundaries must satisfy, before any field is sampled."""

from collections.abc import Mapping, Sequence

import numpy as np

from homog.case.fields import Formula
from homog.case.physics import Boundary, Gravity, Medium
from homog.case.roots import Roots
from homog.case.storage import Storage
from homog.grid.cartesian import SIDES
from homog.physics.soils import SoilFunctions, SoilLaw, SoilTable

# Wide enough for heads in metres, centimetres or pascals.
_PROBES = np.concatenate([-np.logspace(7, -4, 221), [0], np.logspace(-4, 3, 8)])


def soil_sections(storage: Storage, medium: Medium) -> dict[int, tuple[str, Storage]]:
    """Return the place and the complete keys of each region's soil.

    -1 is the rest of the medium.
    """
    sections = {-1: ("storage", storage)}
    for index, region in enumerate(medium.regions):
        if region.storage is not None:
            place = f"medium.regions[{index}].storage"
            if not storage.is_soil:
                raise ValueError(f"{place}: needs a soil law in [storage]")
            try:
                sections[index] = (place, region.storage.completed(storage))
            except ValueError as error:
                raise ValueError(f"{place}: {error}") from None
    return sections


def root_sections(roots: Roots | None, medium: Medium) -> dict[int, Roots]:
    """Return the complete keys of each region's own roots; -1 is the rest of the medium."""
    sections = {}
    for index, given in enumerate([roots, *(region.roots for region in medium.regions)], -1):
        try:
            if given is not None:
                sections[index] = given.completed(roots)
        except ValueError as error:
            place = f"medium.regions[{index}].roots" if index >= 0 else "roots"
            raise ValueError(f"{place}: {error}") from None
    return sections


def check_soil_boundaries(
    boundaries: Sequence[Boundary], storage: Storage, gravity: Gravity | None
) -> None:
    for index, boundary in enumerate(boundaries):
        place = f"boundaries[{index}]"
        if boundary.pressure is None and boundary.flux is None and not storage.is_soil:
            needy = (
                "evaporation needs" if boundary.evaporation else "rain, drainage and seepage need"
            )
            raise ValueError(f"{place}: {needy} a soil law in [storage]")
        for side in boundary.sides if boundary.drainage else ():
            axis, upper = divmod(SIDES.index(side), 2)
            if gravity is None or gravity.direction[axis] * (2 * upper - 1) <= 0:
                raise ValueError(f"{place}.drainage: needs a [gravity] that points out of {side}")


def users_law(soil: Storage, parameters: Mapping[str, float], place: str) -> tuple[SoilLaw, float]:
    """Return a checked table or pair of functions, and the suction at which it drains."""
    law: SoilLaw
    if isinstance(soil.kr, Formula):
        assert soil.function is not None
        law, heads = SoilFunctions(soil.function, soil.kr, parameters), _PROBES
        with np.errstate(all="ignore"):
            theta, kr = (
                np.broadcast_to(curve({**parameters, "p": heads}), heads.shape)
                for curve in (soil.function, soil.kr)
            )
    else:
        heads, theta, kr = (np.array(values) for values in (soil.pressure, soil.stored, soil.kr))
        law = SoilTable(heads, theta, kr)
        if heads[0] >= 0:
            raise ValueError(f"{place}.pressure: heads are negative in unsaturated soil")
    key = "function" if soil.function else "stored"
    for name, values in ((key, theta), ("kr", kr)):
        for wrong, cause in (
            (~np.isfinite(values), "is not finite"),
            (np.diff(values, append=np.inf) < -1e-12, "decreases"),
        ):
            if wrong.any():
                raise ValueError(f"{place}.{name}: {cause} at p = {heads[wrong.argmax()]:g}")
    if kr[0] < 0:
        raise ValueError(f"{place}.kr: is negative at p = {heads[0]:g}")
    if max(abs(kr[-1] - 1), abs(np.interp(0, heads, kr) - 1)) > 1e-9:
        raise ValueError(f"{place}.kr: must be 1 for p >= 0; permeability is the saturated value")
    with np.errstate(all="ignore"):
        curves = law(_PROBES[_PROBES <= 0])
    drained = np.flatnonzero((curves.log_kr < -2) | (curves.water < 0.8 * curves.water[-1]))
    return law, float(-_PROBES[drained[-1]]) if drained.size else 1.0
