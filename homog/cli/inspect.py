"""`homog inspect`, and the reader's options for every command that takes a field file."""

import argparse
import json
import sys
from pathlib import Path
from typing import Any, get_args

from homog.core.errors import InputError
from homog.formats import ReadOptions, open_field
from homog.formats.limits import spell
from homog.formats.options import Format
from homog.formats.variables import listing

_OF_FIELDS = set(ReadOptions.model_fields) - {"ignore", "format"}


def add_read_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(
        "reading the file (cells and columns count from 1)"
    ).add_argument
    add("--shape", type=int, nargs="+", metavar="N", help="cells along x, y and z, as stored")
    add("--variable", nargs="+", metavar="NAME", help="keyword, array or column; or one an axis")
    add("--realisation", "--realization", type=int, metavar="N", help="one of several fields")
    add("--layer", type=int, metavar="K", help="one layer of a 3D grid, as a 2D field")
    add("--box", type=int, nargs="+", metavar="I", help="first and last cell: 1 1 1 20 40 20")
    add("--squeeze", action="store_true", help="drop a one-cell axis, to give a 2D field")
    add("--transpose", nargs="?", const=True, metavar="AXES", help="reverse the axes, or name them")
    add("--flip", nargs="+", metavar="AXIS", help="reverse the cells along x, y or z")
    add("--nodata", type=float, metavar="V", help="the value that marks a cell with no data")
    add("--threshold", type=float, metavar="V", help="values below this become 0, the rest 1")
    add("--labels", nargs="+", metavar="LABEL=V", help="a value for each label: 0=1 255=1e-3")
    add("--log", choices=["e", "10"], help="the file holds logarithms to this base")
    add("--unit", help="the values' unit; values and cell sizes are then converted to SI")
    add("--length-unit", metavar="UNIT", help="the unit of the file's cell sizes")
    add("--scale", type=float, metavar="F", help="multiply the values by this")
    add("--format", choices=get_args(Format), metavar="NAME", help="one of %(choices)s")
    add("--decimal", choices=[".", ","], metavar="MARK", help="a table's decimal mark: . or ,")
    add("--skip-rows", type=int, metavar="N", help="lines to pass over at the top of a table")
    add("--sheet", metavar="NAME", help="the sheet of a workbook, by name or number")
    add("--ignore", nargs="+", metavar="KEYWORD", help="keywords of the file to do without")


def read_options(arguments: argparse.Namespace) -> ReadOptions:
    given = {name: getattr(arguments, name) for name in ReadOptions.model_fields}
    if box := given["box"]:
        if len(box) not in (4, 6):
            raise InputError("--box takes the first cell and the last, as in 1 1 1 20 40 20")
        given["box"] = (box[: len(box) // 2], box[len(box) // 2 :])
    if labels := given["labels"]:
        if any(pair.count("=") != 1 for pair in labels):
            raise InputError("--labels takes pairs, as in 0=1 255=1e-3")
        given["labels"] = dict(pair.split("=") for pair in labels)
    return ReadOptions.of(**{name: value for name, value in given.items() if value is not None})


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="a field, or a reservoir model")
    parser.add_argument("--json", action="store_true", help="print the figures as JSON")
    parser.add_argument(
        "--picture", type=Path, metavar="OUT", help="draw it, as .png, .svg or .pdf"
    )
    parser.add_argument("--overwrite", action="store_true", help="replace an existing picture")
    add_read_arguments(parser)


def execute(arguments: argparse.Namespace) -> None:
    from homog.formats.eclipse.geometry import NotAField
    from homog.formats.fields.statistics import field_statistics

    options = read_options(arguments)
    if arguments.picture and arguments.picture.exists() and not arguments.overwrite:
        raise InputError(f"{arguments.picture} exists; add --overwrite to replace it")
    try:
        field = open_field(arguments.file, options, quantity="any")
    except NotAField:
        if options.model_dump(exclude_defaults=True).keys() & _OF_FIELDS:
            raise
        return _inspect_model(arguments)
    facts = field_statistics(field)
    if arguments.picture:
        from homog.report.field_picture import draw, save_picture

        save_picture(lambda: draw(field), arguments.picture, field.files)
    print(json.dumps(facts, indent=2) if arguments.json else _as_text(facts))


def _inspect_model(arguments: argparse.Namespace) -> None:
    from homog.formats.eclipse.description import model_facts, well_cells
    from homog.formats.eclipse.model import read_model

    model = read_model(arguments.file, arguments.ignore or ())
    try:
        wells = well_cells(model)
    except InputError as error:
        wells = {}
        model.warnings.append(f"the wells are not shown: {error}")
    facts = model_facts(model, wells)
    if arguments.picture:
        from homog.report.field_picture import save_picture
        from homog.report.model_picture import draw_model

        unit = facts["length_unit"]
        save_picture(lambda: draw_model(model, wells, unit), arguments.picture, model.files)
    print(json.dumps(facts, indent=2) if arguments.json else _table(_model_rows(facts), facts))


def _model_rows(facts: dict[str, Any]) -> list[tuple[str, str]]:
    unit, hand = facts["length_unit"], "right" if facts["right_handed"] else "left"
    spans = zip(("x", "y", "depth"), *facts["bounds"], strict=True)
    rows = [
        ("format", f"{facts['format']}, {facts['unit_system']}, {hand}-handed"),
        ("shape", f"{spell(facts['shape'])} ({facts['active_cells']:,} active cells)"),
        (
            "extent",
            ", ".join(f"{name} {lo:.7g} to {hi:.7g}" for name, lo, hi in spans) + f" {unit}",
        ),
        (
            "cell size",
            " x ".join(f"{h:.4g}" for h in facts["mean_cell_size"]) + f" {unit} on average",
        ),
    ]
    for name, part in facts["components"].items():
        figures = "  ".join(f"{key} {value:.6g}" for key, value in part.items())
        rows.append((name, figures + " mD" * name.startswith("PERM")))
    if "pore_volume_m3" in facts:
        rows.append(("pores", f"{facts['pore_volume_m3']:.6g} m3"))
    if parts := facts.get("compartments"):
        others = f"{facts['non_neighbour_connections']:,} between non-neighbours"
        rows.append(("network", f"{facts['connections']:,} connections, of which {others}"))
        if len(parts) > 1:
            rows.append(("", f"{len(parts):,} compartments; the largest has {parts[0]:,} cells"))
    if wells := facts["wells"]:
        rows.append(("wells", f"{len(wells)}: {listing(list(wells))}"))
        if dry := [name for name, cells in wells.items() if not cells]:
            rows.append(("", f"with no active cell: {listing(dry)}"))
    return rows


def _as_text(facts: dict[str, Any]) -> str:
    unit, length = (f" {facts[key]}" if facts[key] else "" for key in ("unit", "length_unit"))
    rows = [
        ("format", facts["format"]),
        ("shape", f"{spell(facts['shape'])} ({facts['cells']:,} cells)"),
        ("cell size", _sizes(facts["cell_size"]) + length if facts["cell_size"] else "not given"),
    ]
    for name, part in facts["components"].items():
        figures = "  ".join(f"{key} {part[key]:.9g}" for key in ("min", "max", "mean"))
        rows.append((name, figures + unit))
    if facts["contrast"]:
        rows.append(("contrast", f"{facts['contrast']:.3g} (largest over least positive value)"))
    rows.append(("zeros", f"{facts['zeros']:,} cells ({facts['zeros'] / facts['cells']:.3%})"))
    if facts["labels"]:
        shares = (f"{label} ({share:.3%})" for label, share in facts["labels"].items())
        rows.append(("labels", ", ".join(shares)))
    if facts["variables"]:
        rows.append(("variables", ", ".join(facts["variables"])))
    block, blocks = (facts[key] for key in ("block", "blocks"))
    rows.append(("block", f"{' '.join(map(str, block))} suggested, for {spell(blocks)} blocks"))
    return _table(rows, facts)


def _table(rows: list[tuple[str, str]], facts: dict[str, Any]) -> str:
    rows += [("" if index else "read as", note) for index, note in enumerate(facts["notes"])]
    rows += [("note", advice) for advice in facts["advice"]]
    text = "\n".join(f"{name:<11}{value}" for name, value in rows)
    encoding = sys.stdout.encoding or "utf-8"  # names from the file may not fit the terminal
    return text.encode(encoding, "backslashreplace").decode(encoding)


def _sizes(sizes: list[float | list[float]]) -> str:
    return " x ".join(
        f"({min(size):g} to {max(size):g})" if isinstance(size, list) else f"{size:g}"
        for size in sizes
    )
