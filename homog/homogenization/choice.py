"""The adaptivity strategy that a case asks for. Only that one is imported."""

from collections.abc import Callable

from homog.core.errors import InputError
from homog.homogenization.medium import FineMedium
from homog.homogenization.strategy import Strategy
from homog.homogenization.tree import BlockTree


def make_strategy(medium: FineMedium, poll: Callable[[], None]) -> Strategy:
    """Return the strategy for the medium's case. Collective."""
    settings = medium.case.adaptivity
    required = medium.resolved(BlockTree(medium.layout))
    if not medium.layout.depth:
        return Strategy(required)
    if settings.max_cells is not None and required.cell_count > settings.max_cells:
        raise InputError(
            f"adaptivity.max_cells: {settings.max_cells} is too few; the base blocks, wells and "
            f"holes need {required.cell_count} cells. Raise it, or upscaling.block"
        )
    if settings.strategy == "none":
        return Strategy(required)
    if settings.strategy == "energy" and medium.case.storage.is_soil:
        from homog.homogenization.fronts import FrontStrategy

        return FrontStrategy(medium, required)
    if settings.strategy == "energy" and settings.tolerance is not None:
        from homog.homogenization.energy.tolerance import ToleranceStrategy

        return ToleranceStrategy(medium, required, poll)
    if settings.strategy == "energy":
        from homog.homogenization.energy.strategy import EnergyStrategy

        return EnergyStrategy(medium, required)
    from homog.homogenization.averaging import AveragingStrategy

    return AveragingStrategy(medium, required)
