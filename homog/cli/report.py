"""`homog report`: remake a run's report and overview picture from what it stored."""

import argparse
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="the output folder of a run")


def execute(arguments: argparse.Namespace) -> None:
    from homog.report import write_report
    from homog.results import load_result

    page = write_report(load_result(arguments.folder), arguments.folder)
    print(f"Wrote {page} and {page.with_name('overview.png')}")
