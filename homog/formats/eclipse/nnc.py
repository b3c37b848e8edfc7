"""Non-neighbour connections that a deck lists or edits."""

import numpy as np

from homog.formats.eclipse.deck import Deck
from homog.formats.eclipse.multipliers import RegionMultipliers, read_factor
from homog.formats.eclipse.units import Units
from homog.grid.corner_point import cell_text
from homog.grid.network import Network

_NEGLIGIBLE = 1e-6  # in the deck's unit: OPM Flow drops non-neighbour connections below it


def are_neighbours(network: Network, shape: tuple[int, ...]) -> np.ndarray:
    """Return whether the ends of each connection differ by one in a single index."""
    _, ny, nz = shape
    first, step = network.first, network.second - network.first
    along_j = (step == nz) & (first // nz % ny < ny - 1)
    return (step == ny * nz) | along_j | ((step == 1) & (first % nz < nz - 1))


def merged(network: Network) -> Network:
    """Return the network with each pair of cells once, summing repeated connections."""
    pairs, which = np.unique(_keys(network), return_inverse=True)
    sums = np.bincount(which, network.transmissibility, len(pairs)).astype(float)
    return Network(network.size, *np.divmod(pairs, network.size), sums)


class ListedConnections:
    """NNC adds to the connections of the geometry. EDITNNC scales one, and EDITNNCR sets one.

    As in OPM Flow, EDITNNC scales only what NNC gave where a pair of cells has both kinds.
    """

    def __init__(
        self, deck: Deck, units: Units, active: np.ndarray, regions: RegionMultipliers
    ) -> None:
        self.warnings: list[str] = []
        self._shape, self._unit = deck.shape, units.transmissibility
        self._none = "NONNC" in deck.given
        added, self._scaled, self._set = (
            self._read(deck, name, active.ravel()) for name in ("NNC", "EDITNNC", "EDITNNCR")
        )
        self._added = added = merged(added)
        for given in (added, self._set):
            factors = regions.factors(given.first, given.second, np.zeros(len(given.first), bool))
            given.transmissibility[:] *= factors * self._unit
        used, at = _find(self._scaled, added)
        np.multiply.at(added.transmissibility, at, self._scaled.transmissibility[used])
        self._scaled = self._scaled[~used]

    def applied_to(self, network: Network) -> Network:
        """Edit the geometry's connections in place, and return them with the listed ones."""
        used, at = _find(self._scaled, network)
        np.multiply.at(network.transmissibility, at, self._scaled.transmissibility[used])
        used, at = _find(self._added, network)
        network.transmissibility[at] += self._added.transmissibility[used]
        if not used.all():
            network = Network.joined(network.size, network, self._added[~used])
        used, at = _find(self._set, network)
        network.transmissibility[at] = self._set.transmissibility[used]
        least = np.inf if self._none else _NEGLIGIBLE * self._unit
        kept = are_neighbours(network, self._shape) | (network.transmissibility >= least)
        return network[kept & (network.transmissibility > 0)]

    def unmatched(self, network: Network) -> Network:
        """Return the edits that find no connection in the geometry or in NNC."""
        edits = Network.joined(network.size, self._scaled, self._set)
        return edits[~_find(edits, network)[0] & ~_find(edits, self._added)[0]]

    def _read(self, deck: Deck, name: str, active: np.ndarray) -> Network:
        cells, values = [], []
        for _, record in deck.records(name):
            items = record.padded(20)
            numbers = record.whole_numbers(items[:6])
            ends = np.array([record.cell(end, deck.shape) for end in (numbers[:3], numbers[3:])])
            if (ends[0] == ends[1]).all():
                raise record.error(f"{name} joins cell {cell_text(ends[0])} to itself")
            if name != "NNC" and np.abs(ends[0] - ends[1]).sum() == 1:
                cells_named = " and ".join(map(cell_text, ends))
                raise record.error(f"{name} names neighbours, {cells_named}; edit TRANX or its kin")
            cells.append(np.sort(np.ravel_multi_index(tuple(ends.T), deck.shape)))
            values.append(read_factor(record, items[6], {"NNC": 0, "EDITNNC": 1}.get(name)))
        first, second = np.array(cells, dtype=np.int64).reshape(-1, 2).T
        live = active[first] & active[second]
        if not live.all():
            self.warnings.append(f"{(~live).sum():,} records of {name} name an inactive cell")
        return Network(len(active), first, second, np.array(values, dtype=float))[live]


def _keys(network: Network) -> np.ndarray:
    return network.first.astype(np.int64) * network.size + network.second


def _find(few: Network, network: Network) -> tuple[np.ndarray, np.ndarray]:
    """Return which of a few connections are in a network, and where those are."""
    if not len(few.first):
        return np.zeros(0, dtype=bool), np.zeros(0, dtype=int)
    near = np.flatnonzero(np.isin(network.first, few.first))
    keys, sought = _keys(network[near]), _keys(few)
    order, found = np.argsort(keys), np.isin(sought, keys)
    return found, near[order[np.searchsorted(keys, sought[found], sorter=order)]]
