"""`homog compare`"""

import argparse
import json
from pathlib import Path

_LABELS = {
    "E_T": "Pressure error E_T",
    "E_T_of_change": "  relative to the change",
    "E_T_downscaled": "  after downscaling",
    "worst_cell": "  in the worst cell",
    "water_content_error": "Water content error",
    "water_content_error_of_means": "  before downscaling",
    "cell_share": "Cells at the end, as a share",
    "well_rate_error": "Rate error",
    "well_volume_error": "Volume error",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("run", type=Path, metavar="DIR")
    parser.add_argument("reference", type=Path, metavar="FINE_DIR")
    parser.add_argument("--json", action="store_true", help="print JSON")


def execute(arguments: argparse.Namespace) -> None:
    from homog.grid.cartesian import point_text
    from homog.results import compare

    errors = compare(arguments.run, arguments.reference)
    if arguments.json:
        print(json.dumps(errors, indent=1))
        return
    worst = errors["worst_cell"]
    errors["worst_cell"] = worst["error"]
    for key, label in _LABELS.items():
        entry = errors.get(key, {})
        for name, value in entry.items() if isinstance(entry, dict) else [("", entry)]:
            shown = "undefined" if value is None else f"{value:.2%}"
            line = f"{label + (', ' + name if name else ''):<34}"
            if name in errors["idle_wells"]:
                line += f"{'no flow':>10}" + " in the reference" * (value is None)
            else:
                line += f"{shown:>10}"
            if key == "worst_cell" and value:
                line += f"  at {point_text(worst['point'])}, t = {worst['time']:g}"
            print(line)
