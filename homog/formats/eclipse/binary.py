"""A simulator's EGRID and INIT files, as the keywords of a deck."""

import re
from math import prod
from pathlib import Path

import numpy as np

from homog.core.errors import InputError
from homog.formats.eclipse import keywords as kw
from homog.formats.eclipse.deck import Deck
from homog.formats.eclipse.nnc import merged
from homog.formats.eclipse.pinch import stacked_pairs
from homog.formats.eclipse.records import RESULTS, Keyword, Record
from homog.formats.limits import check_size
from homog.formats.text import is_gzipped, read_head
from homog.grid.network import Network

_SIGNATURE = re.compile(rb"\0\0\0\x10([A-Z][A-Z0-9 ]{7})| '([A-Z][A-Z0-9 ]{7})' +\d+ 'INTE'")
_SYSTEMS = {1: "METRIC", 2: "FIELD", 3: "LAB", 4: "PVT-M"}
_REFUSED = {
    "LGR": "local refinement",
    "CORSNUM": "merged cells",
    "AQUNUM": "numerical aquifers",
    "AQUIFERN": "numerical aquifers",
}
# These follow from the corners, or have already acted on ACTNUM and PORV.
_SPENT = kw.TOP_LAYER | {"DEPTH", "MULTPV", "MINPVV", "DZNET", "PINCHNUM", "ISOLNUM", "ACTNUM"}
_NOT_CELLS = ("INTEHEAD", "LOGIHEAD", "DOUBHEAD", "TABDIMS", "TAB", "CON", "NNC1", "NNC2")


def is_output(path: Path) -> bool:
    return bool(_SIGNATURE.match(read_head(path, 64)))


def read_output(path: Path) -> tuple[list[Keyword], list[Path]]:
    """Return the keywords of an EGRID and INIT pair, and the other file if it exists."""
    arrays, other = _arrays(path), None
    is_grid = "GRIDHEAD" in arrays
    if not is_grid and "PORV" not in arrays:
        raise InputError(f"{path}: this is binary Eclipse output, but no EGRID or INIT file")
    wanted = "INIT" if is_grid else "EGRID"
    for suffix in (wanted, wanted.lower(), f"F{wanted}", f"f{wanted.lower()}"):
        if other is None and path.with_suffix(f".{suffix}").exists():
            other = path.with_suffix(f".{suffix}")
    if other is None and not is_grid:
        raise InputError(f"{path}: its grid is in {path.stem}.EGRID, which is not beside it")
    files = [(path, arrays), (other, _arrays(other)) if other else (path, {})]
    (grid_path, grid), (init_path, init) = files if is_grid else files[::-1]
    try:
        with np.errstate(invalid="ignore"):  # a NaN is reported where it is used
            return _keywords(grid_path, grid, init_path, init), [other] if other else []
    except InputError:
        raise
    except (KeyError, IndexError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"{path}: an array is missing or damaged ({error})") from None


def stored_network(deck: Deck, active: np.ndarray, unit: float) -> Network | None:
    """Return the simulator's own connections, if the deck is its output and has them all."""
    results = {k.name: k for k in deck.keywords if k.section == RESULTS}
    if not set(results) >= kw.TRANSMISSIBILITY:
        return None
    arrays = {name: k.values for name, k in results.items() if k.values is not None}
    nx, size = deck.shape[0], active.size
    ours = np.arange(size).reshape(deck.shape).ravel(order="F")  # by the file's number
    upper, lower = stacked_pairs(active)
    below = np.zeros(size, dtype=np.int64)  # TRANZ leads to the next active cell of the column
    below[upper] = lower
    ends = {"TRANX": np.roll(ours, -1), "TRANY": np.roll(ours, -nx), "TRANZ": below[ours]}
    parts = [
        [ours, np.maximum(ends[name], ours * (name == "TRANZ")), arrays[name]] for name in ends
    ]
    if "TRANNNC" in arrays:
        listed = np.sort([ours[arrays[name] - 1] for name in ("NNC1", "NNC2")], axis=0)
        twice = listed[0][below[listed[0]] == listed[1]]  # a pinch-out may be in both
        twice = twice[below[twice] > twice + 1]
        parts[2][2] = np.where(np.isin(ours, twice), 0.0, parts[2][2])
        parts.append([*listed, arrays["TRANNNC"]])
    one, other, values = map(np.concatenate, zip(*parts, strict=True))
    used = active.ravel()[one] & active.ravel()[other] & (one != other) & (values != 0)
    if not ((values[used] > 0) & (values[used] < np.inf)).all():
        raise results["TRANX"].error("some transmissibilities are negative, or not finite")
    pairs = np.sort([one[used], other[used]], axis=0)
    return merged(Network(size, pairs[0], pairs[1], values[used].astype(float) * unit))


def _arrays(path: Path) -> dict[str, np.ndarray]:
    try:
        import resfo
    except ImportError:
        raise InputError(f"{path}: EGRID and INIT files need resfo: `pip install resfo`") from None
    if not (found := _SIGNATURE.match(read_head(path, 64))) or is_gzipped(path):
        raise InputError(f"{path}: this is no EGRID or INIT file, or it must be unpacked first")
    arrays: dict[str, np.ndarray] = {}
    try:
        form = resfo.Format.UNFORMATTED if found[1] else resfo.Format.FORMATTED
        for entry in resfo.lazy_read(path, form):
            name = entry.read_keyword().strip()
            if name in _REFUSED:
                raise InputError(
                    f"{path}: the model has {_REFUSED[name]} ({name}), as homog cannot"
                )
            if not 0 <= entry.read_length() <= path.stat().st_size:
                raise InputError(f"{path}: the file is cut short in {name}")
            arrays.setdefault(name, np.asarray(entry.read_array()))
    except (InputError, MemoryError):
        raise
    except Exception as error:  # the library reports damage with errors of every type
        raise InputError(f"{path}: the file is damaged or cut short ({error})") from None
    return arrays


def _keywords(
    path: Path, grid: dict[str, np.ndarray], init_path: Path, init: dict[str, np.ndarray]
) -> list[Keyword]:
    head = grid["GRIDHEAD"].tolist()
    shape = head[1:4]
    check_size(shape, path)
    if head[0] != 1 or any(head[26:27]) or grid.get("FILEHEAD", np.zeros(6))[5]:
        raise InputError(f"{path}: the grid is unstructured, radial or of dual porosity")
    texts = {"SPECGRID": " ".join(map(str, shape))}
    if "GRIDUNIT" in grid:
        texts["GRIDUNIT"] = grid["GRIDUNIT"].astype(str)[0]
    keywords = [Keyword(name, (Record(text, path, 0),), path) for name, text in texts.items()]
    keywords += [
        Keyword(name, (), path, values=grid[name].astype(float)) for name in ("COORD", "ZCORN")
    ]
    if grid["ZCORN"].size != 8 * prod(shape):
        raise InputError(f"{path}: ZCORN does not fit the size in GRIDHEAD")
    active = grid["ACTNUM"] != 0 if "ACTNUM" in grid else np.ones(prod(shape), dtype=bool)
    if init:
        head = init["INTEHEAD"].tolist()
        if head[11] != active.sum() and init["PORV"].shape == active.shape:
            active = active & (init["PORV"] > 0)
        if head[8:12] != [*shape, active.sum()]:
            raise InputError(
                f"{init_path}: its size or its active cells are not those of {path.name}"
            )
        keywords.append(Keyword(_SYSTEMS[head[2]], (), init_path))
        keywords += _cell_arrays(init_path, init, active)
        keywords += _listed(init_path, init | grid, active.size)
    return [*keywords, Keyword("ACTNUM", (), path, values=active)]


def _cell_arrays(path: Path, init: dict[str, np.ndarray], active: np.ndarray) -> list[Keyword]:
    keywords = []
    for name, stored in init.items():
        is_known = name in kw.CELL_ARRAYS
        if name in _SPENT or name in _NOT_CELLS or "NNC" in name or stored.dtype.kind not in "if":
            continue
        if not is_known and (name in kw.KNOWN or kw.may_change_flow(name)):
            continue  # it has acted on the transmissibilities
        values = np.full(active.size, 1.0 if name in kw.START_AS_ONE else 0.0)
        if stored.size == active.size:
            values[:] = stored
        elif stored.size == active.sum():
            values[active] = stored
        elif is_known:
            raise InputError(
                f"{path}: {name} has {stored.size:,} values for {active.sum():,} cells"
            )
        else:
            continue
        section = RESULTS if name in kw.TRANSMISSIBILITY else "GRID"
        keywords.append(Keyword(name, (), path, 0, section, values))
    return keywords


def _listed(path: Path, arrays: dict[str, np.ndarray], size: int) -> list[Keyword]:
    columns = {name: arrays.get(name, np.zeros(0, int)) for name in ("NNC1", "NNC2", "TRANNNC")}
    ends = np.concatenate([columns["NNC1"], columns["NNC2"]])
    fits = ends.dtype.kind == "i" and ((ends >= 1) & (ends <= size)).all()
    if not fits or len({len(column) for column in columns.values()}) > 1:
        raise InputError(f"{path}: TRANNNC does not fit the grid's NNC1 and NNC2")
    if not len(ends):
        return []
    columns["TRANNNC"] = columns["TRANNNC"].astype(float)
    return [Keyword(name, (), path, 0, RESULTS, values) for name, values in columns.items()]
