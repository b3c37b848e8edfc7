"""A deck's fluid, first state and well controls, as far as one liquid can stand for them."""

from dataclasses import dataclass

from homog.formats.eclipse.records import Keyword
from homog.formats.eclipse.units import Units
from homog.formats.eclipse.wells import DeckWell

USED = {"PVTW", "ROCK", "DENSITY", "GRAVITY", "EQUIL", "WATER", "OIL", "GAS"}
_POUNDS_A_CUBIC_FOOT = 0.45359237 / 0.3048**3
_DENSITY_UNITS = {"FIELD": _POUNDS_A_CUBIC_FOOT, "LAB": 1000.0}
_WATER_DENSITY = 999.014  # kg/m3, where a deck gives none
ATMOSPHERE, HIGHEST_PRESSURE = 101325.0, 6.895e8  # the limits of wells that state none, in Pa


@dataclass(frozen=True)
class Liquid:
    """In the reservoir at the first pressure, and in the deck's units; the density in kg/m3."""

    viscosity: float
    density: float
    compressibility: float  # with the rock's
    volume_factor: float
    datum: float | None
    pressure: float | None
    phases: tuple[str, ...]


def read_liquid(keywords: dict[str, Keyword], units: Units, left_out: list[str]) -> Liquid:
    """Return the deck's water, or else its PVCDO oil, and add what is lost to `left_out`."""

    def first(name: str, *defaults: float | None) -> list[float]:
        records = [r for r in keywords[name].records if r.text.strip()] if name in keywords else []
        if len(records) > 1:
            left_out.append(f"all regions of {name} but the first, which holds everywhere")
        if not records:
            return [default or 0.0 for default in defaults]
        return [records[0].number(records[0].item(n), value) for n, value in enumerate(defaults)]

    bar, per_cubic_metre = 1e5 / units.pressure, _DENSITY_UNITS.get(units.system, 1.0)
    table = "PVCDO" if "PVCDO" in keywords and "PVTW" not in keywords else "PVTW"
    if table not in keywords:
        left_out.append(
            "the fluid: there is no PVTW, so the case has water of 0.5 cP and 4e-5 /bar"
        )
    reference, factor, own, viscosity, viscosibility = first(table, None, 1.0, 4e-5 / bar, 0.5, 0)
    rock = first("ROCK", bar, 0)[1]
    if "GRAVITY" in keywords:
        api, water = first("GRAVITY", 45.5, 1.0)
        densities = [_WATER_DENSITY * ratio for ratio in (141.5 / (131.5 + api), water)]
    else:
        usual = (value / per_cubic_metre for value in (600, _WATER_DENSITY))
        densities = [value * per_cubic_metre for value in first("DENSITY", *usual)]
    datum, pressure = first("EQUIL", 0, None) if "EQUIL" in keywords else (None, None)
    if table in keywords and pressure is not None:
        x, y = own * (pressure - reference), (own - viscosibility) * (pressure - reference)
        swelling = 1 + x + x * x / 2
        factor, viscosity = factor / swelling, viscosity * swelling / (1 + y + y * y / 2)
    if table in keywords and not (factor > 0 and viscosity > 0):
        raise keywords[table].error("the volume factor and the viscosity must be positive")
    if own or viscosibility:
        left_out.append("how the density and the viscosity change with pressure")
    phases = tuple(name for name in ("WATER", "OIL", "GAS") if name in keywords)
    density = densities[table == "PVTW"] / factor
    return Liquid(viscosity, density, own + rock, factor, datum, pressure, phases)


def demand(well: DeckWell, liquid: Liquid, left_out: dict[str, None]) -> float | None:
    """Return a well's limit on its reservoir rate, unsigned, or None if only pressure bounds it."""
    control, factor = well.control, liquid.volume_factor
    targets = {name: value for name, value in control.targets.items() if name != "BHP"}
    if control.injects not in (None, "WATER", "OIL"):
        left_out["gas injection: such a well is stopped"] = None
        return 0.0
    own = [f"{phase[0]}RAT" for phase in liquid.phases if phase != "GAS"] or ["WRAT"]
    rates = [targets.pop(name) * factor for name in ("RATE", "LRAT") if name in targets]
    rates += [targets.pop("RESV")] if "RESV" in targets else []
    by_phase = {name: targets[name] * factor for name in own if name in targets}
    targets = {name: value for name, value in targets.items() if name not in ("ORAT", "WRAT")}
    if by_phase and control.is_history:
        rates.append(sum(by_phase.values()))
    elif by_phase:
        chosen = control.mode if control.mode in by_phase else min(by_phase)
        rates.append(by_phase.pop(chosen))
        targets |= by_phase
    for name in [*(n for n, v in targets.items() if v), *{control.mode} & {"GRUP", "THP", "CRAT"}]:
        left_out[f"the wells' {name} controls"] = None
    if well.efficiency != 1:
        left_out["the effect of WEFAC on a well's pressure: it scales the rate only"] = None
    return min(rates) * well.efficiency if rates else None
