"""`homog upscale`"""

import argparse
import sys
import time
from collections.abc import Iterator
from dataclasses import replace
from functools import reduce
from pathlib import Path

import numpy as np

from homog.cli.inspect import add_read_arguments, read_options
from homog.cli.upscale_display import progress_of, table
from homog.core.errors import InputError
from homog.core.files import check_destination
from homog.core.parallel import collective_errors
from homog.formats import ReadOptions, StoredField, open_field, upscaled
from homog.formats.limits import spell
from homog.formats.variables import is_porosity
from homog.linalg.tensors import anisotropy, anisotropy_sums
from homog.upscaling import Settings, checks, diagnostics
from homog.upscaling.field import BlockedField, check_has_correctors
from homog.upscaling.settings import ELEMENTS, ENGINES, MEANS, METHODS
from homog.upscaling.sharing import ranks

_GRID_OPTIONS = {"shape", "transpose", "box", "layer", "flip", "squeeze"}
_FILE_OPTIONS = {"format", "decimal", "skip_rows", "ignore", "nodata"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", type=Path, metavar="FILE", help="a permeability field (0 is a hole), or a model")
    add("--block", type=int, nargs="+", metavar="N", help="cells along each axis; default: all")
    add("--cell-size", type=_widths, nargs="+", metavar="H", help="by axis: 20, or a list 2,2,5")
    add("--method", default="periodic", metavar="M", help=f"{', '.join(METHODS)}; default: first")
    add("--element", metavar="E", help=f"{', '.join(ELEMENTS)}; default: box in 3D only")
    add("--engine", default="auto", metavar="NAME", help=", ".join(ENGINES))
    add("--oversample", type=int, default=0, metavar="N", help="enlarge cell problems by N cells")
    add("--subdivide", type=int, default=1, metavar="N", help="cut each cell in N along each axis")
    add = parser.add_argument_group("results").add_argument
    add("--bounds", action="store_true", help="add bounds on the exact periodic tensor")
    add("--correctors", action="store_true", help="add the correctors to a .npz or .h5 file")
    add("--porosity", metavar="FILE", help="a field or a number to average; default: FILE's own")
    add("-o", "--output", type=Path, action="append", default=[], metavar="OUT",
        help="a .json, .npz, .h5, .grdecl or .DATA file; may be repeated")  # fmt: skip
    add("--overwrite", action="store_true", help="replace existing files")
    add("--json", action="store_true", help="print JSON in place of the table")
    add_read_arguments(parser)


def execute(arguments: argparse.Namespace) -> None:
    from homog.formats.eclipse.geometry import NotAField

    refusal = None
    if all(path.suffix.lower() != ".data" for path in arguments.output):
        try:
            return _upscale_field(arguments)
        except NotAField as error:
            refusal = error
    from homog.cli import upscale_model

    add_arguments(parser := argparse.ArgumentParser())
    if (comm := ranks(None)) is not None:
        import petsc4py.PETSc  # noqa: F401 - starting it is collective, though one rank solves
    with collective_errors(comm):
        if comm is None or comm.rank == 0:
            upscale_model.execute(arguments, parser.parse_args(["-"]), refusal)


def _upscale_field(arguments: argparse.Namespace) -> None:
    comm = ranks(None)
    speaks = comm is None or comm.rank == 0
    with collective_errors(comm):
        settings = _settings(arguments)
        options = read_options(arguments)
        block, sizes = (
            v[0] if v and len(v) == 1 else v for v in (arguments.block, arguments.cell_size)
        )
        dimension = checks.per_axis(block) or (len(sizes) if isinstance(sizes, list) else None)
        if dimension not in (None, 2, 3):
            raise InputError(
                "--block and --cell-size take one value, or one for each of 2 or 3 axes"
            )
        field = open_field(arguments.file, options, dimension=dimension)
        if dimension not in (None, len(field.shape)):
            raise InputError(
                f"{arguments.file}: the grid is {spell(field.shape)}, but --block or --cell-size "
                f"has {dimension} values"
            )
        for path in arguments.output:
            inputs = [*field.files, Path(arguments.porosity or arguments.file)]
            check_destination(path, upscaled.WRITERS, arguments.overwrite, inputs)
        block = checks.counts("--block", field.shape if block is None else block, len(field.shape))
        blocked = BlockedField(field.read(), block, field.widths if sizes is None else sizes, comm)
        porosity = _porosity(arguments, options, field) if speaks else None

    start = time.perf_counter()
    arrays = _solve(arguments, blocked, settings, speaks)
    seconds = time.perf_counter() - start
    with collective_errors(comm):
        if speaks:
            if porosity is not None:
                volumes = reduce(np.multiply.outer, blocked.widths)
                arrays["porosity"] = blocked.blocks.means(porosity, volumes)
            _report(arguments, _model(arguments, field, blocked, settings, arrays, seconds))
            for warning in filter(None, _doubts(field, blocked, settings, arrays)):
                _warn(warning)


def _doubts(
    field: StoredField, blocked: BlockedField, settings: Settings, arrays: dict[str, np.ndarray]
) -> Iterator[str | None]:
    yield diagnostics.contrast_warning(blocked, settings)
    if "upper" not in arrays:
        yield diagnostics.convergence_warning(blocked, settings, arrays["tensors"])
    if inside := diagnostics.open_cells_within_border(blocked, arrays["tensors"]):
        yield (
            "the cells on the border are inactive, so no flow crosses the field along some axis; "
            f"--box {' '.join(map(str, field.box_option(*inside)))} leaves them out"
        )


def _widths(text: str) -> np.ndarray:
    try:
        return np.array(text.split(","), dtype=float).squeeze()
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number or a list like 2,2,5") from None


def _settings(arguments: argparse.Namespace) -> Settings:
    settings = Settings(**{name: getattr(arguments, name) for name in vars(Settings())})
    if arguments.correctors:
        check_has_correctors(settings)
        if not any(map(upscaled.holds_correctors, arguments.output)):
            raise InputError("--correctors needs a file to hold them: add -o OUT.npz or -o OUT.h5")
    return settings


def _porosity(
    arguments: argparse.Namespace, options: ReadOptions, field: StoredField
) -> np.ndarray | None:
    def read(path: Path, names: set[str]) -> np.ndarray:
        chosen = ReadOptions.of(**options.model_dump(include=names, exclude_defaults=True))
        stored = open_field(path, chosen, quantity="porosity", grid_shape=field.shape)
        if stored.shape != field.shape:
            raise InputError(f"{path}: the grid is {spell(stored.shape)}, not {spell(field.shape)}")
        if (values := stored.read()).max() > 1:
            raise InputError(f"{path}: the porosity reaches {values.max():g}; it is at most 1")
        return values

    if arguments.porosity is None:
        if (arguments.output or arguments.json) and any(map(is_porosity, field.variables)):
            try:
                return read(arguments.file, _GRID_OPTIONS | _FILE_OPTIONS)
            except InputError as error:
                _warn(f"the porosity is left out: {error}")
        return None
    try:
        value = float(arguments.porosity)
    except ValueError:
        return read(Path(arguments.porosity), _GRID_OPTIONS)
    if not 0 < value <= 1:
        raise InputError(f"--porosity: {value:g} is not above 0 and at most 1")
    return value * field.read().reshape(*field.shape, -1).any(axis=-1)


def _solve(
    arguments: argparse.Namespace, blocked: BlockedField, settings: Settings, speaks: bool
) -> dict[str, np.ndarray]:
    plain = replace(settings, method="periodic", oversample=0)
    tasks = {"tensors": (blocked.tensors, settings)}
    if arguments.bounds:
        tasks |= {"lower": (blocked.tensors, plain), "upper": (blocked.upper_bound, plain)}
    if arguments.correctors:
        tasks["correctors"] = (blocked.correctors, settings)
    arrays: dict[str, np.ndarray] = {}
    for name, (solve, chosen) in tasks.items():
        if name == "lower" and chosen == settings:
            arrays[name] = arrays["tensors"]
            continue
        with progress_of(name, speaks) as progress:
            arrays[name] = solve(chosen, progress)
    return arrays


def _model(
    arguments: argparse.Namespace,
    field: StoredField,
    blocked: BlockedField,
    settings: Settings,
    arrays: dict[str, np.ndarray],
    seconds: float,
) -> upscaled.Upscaled:
    d, widths = len(field.shape), blocked.blocks.widths(blocked.widths)
    volumes = reduce(np.multiply.outer, widths).ravel()
    tau_1, tau_2 = anisotropy(anisotropy_sums(arrays["tensors"].reshape(-1, d, d), volumes))
    facts = vars(settings) | {
        "element": None if settings.method in MEANS else settings.element_in(d),
        "engine": blocked.engine(settings),
        "shape": list(field.shape),
        "block": list(blocked.blocks.largest),
        "unit": field.unit,
        "length_unit": arguments.length_unit if arguments.cell_size else field.length_unit,
        "tau_1": tau_1,
        "tau_2": tau_2,
        "seconds": seconds,
    }
    arrays = arrays | {f"widths_{axis}": w for axis, w in zip("xyz", widths, strict=False)}
    return upscaled.Upscaled(arrays, facts, field.presumed_down)


def _report(arguments: argparse.Namespace, model: upscaled.Upscaled) -> None:
    try:
        for path in arguments.output:
            for warning in upscaled.write(model, path):
                _warn(warning)
    finally:  # a full disk must not lose the answer
        print(model.as_json() if arguments.json else table(model))
    if not arguments.json:
        if arguments.output:
            print(f"Written: {', '.join(map(str, arguments.output))}")
        elif model.arrays["tensors"][..., 0, 0].size > 1:
            print("To keep every block's tensor, add -o OUT.npz (or .json, .h5, .grdecl).")


def _warn(message: str) -> None:
    print(f"homog: warning: {message}", file=sys.stderr)
