"""`homog run`"""

import argparse
import tomllib
from pathlib import Path
from typing import Any

from homog.cli.progress import StepDisplay
from homog.core.errors import InputError
from homog.core.parallel import collective_errors, world


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("case", type=Path, metavar="CASE.toml")
    parser.add_argument("-o", "--output", type=Path, metavar="DIR", help="default: CASE_out")
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="change a key of the case, as in time.end=0.1; may be repeated",
    )
    parser.add_argument(
        "--fine", action="store_true", help="solve on the full grid, with no coarse level"
    )
    earlier = parser.add_mutually_exclusive_group()
    earlier.add_argument("--resume", action="store_true", help="continue the run in DIR")
    earlier.add_argument("--overwrite", action="store_true", help="replace the run in DIR")
    parser.add_argument("--no-report", action="store_true", help="skip the picture and the page")


def execute(arguments: argparse.Namespace) -> None:
    comm = world()
    from homog.case import load_case
    from homog.case.description import units_and_start
    from homog.results.units import RunUnits
    from homog.simulation import run

    with collective_errors(comm):
        case = load_case(arguments.case, dict(map(_setting, arguments.set)))
    suffix = "_fine_out" if arguments.fine else "_out"
    folder = arguments.output or Path(arguments.case.stem + suffix)
    is_coarse = case.element == "two_point" and not arguments.fine
    units, counted = RunUnits(units_and_start(case)), "unknowns" if is_coarse else "cells"
    is_one_state = case.time.steady and case.time.step >= case.time.end and not case.time.outputs
    moment = (lambda _: "the steady state") if is_one_state else units.moment
    with StepDisplay(case.time.end, moment, comm.rank == 0, counted) as display:
        result = run(
            case,
            folder,
            fine=arguments.fine,
            resume=arguments.resume,
            overwrite=arguments.overwrite,
            report=not arguments.no_report,
            on_step=display.show,
        )
    if comm.rank == 0:
        print(
            _closing_lines(
                result.summary, moment(result.times[-1]), folder, not arguments.no_report
            )
        )


def _setting(text: str) -> tuple[str, Any]:
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f"--set {text}: expected KEY=VALUE, as in time.end=0.1")
    try:
        return key.strip(), tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return key.strip(), value  # a word or an expression, whose quotes the shell took


def _closing_lines(summary: dict[str, Any], end: str, folder: Path, report: bool) -> str:
    last, ranks = summary["steps"][-1], summary["ranks"]
    lines = [
        f"Reached {end} in {sum(summary['timings'].values()):.1f} s on {ranks} "
        f"rank{'s' * (ranks > 1)}, with {_size(summary)}; "
        f"mass balance error {last['mass_balance_error']:.1e}"
    ]
    if not summary["fine"] and "cell_problems" in summary:
        lines.append(
            f"Cell problems: {summary['cell_problems']['solved']:,} solved, engine "
            f"{summary['engine']}; tau_1 = {summary['tau_1']:.3g}, tau_2 = {summary['tau_2']:.3g}"
        )
    if "estimated_E_T_of_change" in summary:
        aim = f" (tolerance {100 * summary['tolerance']:.2g}%)" if "tolerance" in summary else ""
        error = summary["estimated_E_T_of_change"]
        lines.append(f"Estimated pressure error: {error:.2%} of its change{aim}")
    elif "estimated_E_T" in summary:
        lines.append(f"Estimated pressure error E_T: {summary['estimated_E_T']:.2%}")
    lines += [f"Note: {note}" for note in summary["notes"]]
    lines.append(f"Results: {folder}")
    if report:
        lines += [f"Picture: {folder / 'overview.png'}", f"Report:  {folder / 'report.html'}"]
    return "\n".join(lines)


def _size(summary: dict[str, Any]) -> str:
    used = summary["steps"][-1]["cells"]
    cells = summary.get("active_cells", used)
    return f"{used:,} unknowns for {cells:,} cells" if used < cells else f"{cells:,} cells"
