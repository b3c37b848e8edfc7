"""A stored run's values on the cells of the grid, and what follows from them alone."""

from functools import cached_property

import numpy as np

from homog.grid.cartesian import Window
from homog.grid.network import Network, cartesian_network
from homog.physics.storage import Law, PowerLaw, TableLaw
from homog.results.reader import Reader
from homog.results.records import HEADER

_NETWORKS_KEPT = 8


class Cells:
    def __init__(self, run: Reader) -> None:
        self.run = run
        self._networks: dict[Window, Network] = {}

    def values(self, name: str, step: int, window: Window) -> np.ndarray:
        """Return a field, such as `pressure` or `stored`, on a window. Holes have NaN."""
        run = self.run
        if name == "stored" and self._law:
            pressure = self.values("pressure", step, window)
            return run.fine("capacity", window.slices) * self._law.value(pressure)
        values = run.read(step, run.physics.stored_as if name == "stored" else name, window.slices)
        return values.reshape(window.shape + values.shape[3:])

    @cached_property
    def _law(self) -> Law | None:
        arrays = self.run.arrays(HEADER)
        if "law/exponent" in arrays:
            return PowerLaw(float(arrays["law/exponent"][()]))
        if "law/stored" in arrays:
            return TableLaw(arrays["law/pressures"][()], arrays["law/stored"][()])
        return None

    def network(self, window: Window, is_open: np.ndarray) -> Network:
        """Return the network among a window's open cells. A few are kept, for a report."""
        if window not in self._networks:
            if len(self._networks) == _NETWORKS_KEPT:
                self._networks.clear()
            if self.run.is_cartesian:
                k = self.run.fine("permeability", window.slices)
                network = cartesian_network(self.run.box.widths(window), k)
            else:
                assert window == self.run.domain.whole
                names = ("first", "second", "transmissibility")
                network = Network(
                    is_open.size, *(self.run.read_mesh(0, f"network/{n}") for n in names)
                )
            among_open = is_open.take(network.first) & is_open.take(network.second)
            self._networks[window] = network[among_open]
        return self._networks[window]
