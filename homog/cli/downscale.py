"""`homog downscale`"""

import argparse
from pathlib import Path

from homog.core.files import check_destination


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("run", type=Path, metavar="DIR")
    parser.add_argument(
        "-o", "--output", type=Path, required=True, metavar="FILE", help=".npz, .h5 or .vtk"
    )
    parser.add_argument("--step", type=int, default=-1, metavar="N", help="default: the last")
    parser.add_argument("--overwrite", action="store_true", help="replace FILE if it exists")


def execute(arguments: argparse.Namespace) -> None:
    from homog.results import load_result
    from homog.results.downscaled import WRITERS

    check_destination(arguments.output, WRITERS, arguments.overwrite)
    fields = load_result(arguments.run).downscale(arguments.step)
    fields.save(arguments.output, arguments.overwrite)
    shape = " x ".join(map(str, fields.pressure.shape))
    print(
        f"Wrote the pressure and flux on {shape} cells at t = {fields.time:g} to {arguments.output}"
    )
