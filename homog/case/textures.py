"""Soils given by the name of their texture: the keys that the name stands for."""

from typing import TypeVar

from homog.case.fields import Supplied
from homog.case.physics import Gravity, Medium, Region
from homog.case.storage import RegionStorage, Storage
from homog.case.unit_system import Units
from homog.physics.textures import TEXTURES

_Part = TypeVar("_Part", Medium, Region)
_Soil = TypeVar("_Soil", bound=RegionStorage)


def with_textures(
    medium: Medium, storage: Storage, units: Units | None, gravity: Gravity | None
) -> tuple[Medium, Storage]:
    """Fill in each texture's parameters and conductivity, unless the case gives its own."""

    def completed(part: _Part, soil: _Soil, place: str) -> tuple[_Part, _Soil]:
        if soil.texture is None:
            return part, soil
        if units is None:
            raise ValueError(
                f'{place}.texture: needs the case\'s units; write them out, as in "2 m" and '
                '"30 day", or name them, as in [units] length = "cm", time = "day"'
            )
        if gravity and gravity.weight != 1:
            raise ValueError(f"{place}.texture: needs heads, and so a gravity.weight of 1")
        values = TEXTURES[soil.texture].in_units(units.metres, units.seconds)._asdict()
        conductivity = values.pop("conductivity")
        if _is_open(part.permeability):
            part = part.replaced(permeability=Supplied(conductivity))
        keys = {key: Supplied(v) for key, v in values.items() if _is_open(getattr(soil, key))}
        return part, soil.replaced(**keys)

    medium, storage = completed(medium, storage, "storage")
    regions = list(medium.regions)
    for index, region in enumerate(regions):
        if region.storage is not None and region.storage.texture is not None:
            region, soil = completed(region, region.storage, f"medium.regions[{index}].storage")
            regions[index] = region.replaced(storage=soil)
    return medium.replaced(regions=tuple(regions)), storage


def _is_open(value: object) -> bool:
    return value is None or isinstance(value, Supplied)
