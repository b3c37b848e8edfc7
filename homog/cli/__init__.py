"""The `homog` program. Each command's module has `add_arguments` and `execute`."""

import argparse
import atexit
import gc
import logging
import os
import sys
import traceback
from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

from homog import __version__
from homog.core.errors import HomogError, InputError

COMMANDS = {
    "init": "copy a bundled example case here, or make one from a deck",
    "run": "simulate a case",
    "compare": "measure a run's error against a full-resolution run",
    "downscale": "export a step's pressure and flux on the fine grid",
    "upscale": "compute effective permeability tensors of a field, or a coarse reservoir model",
    "inspect": "show how a field file or a reservoir model is understood",
    "report": "remake a run's report and pictures",
    "doctor": "check the installation",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see `{self.prog} --help`)")


def _parse(argv: Sequence[str]) -> argparse.Namespace:
    parser = _Parser(prog="homog", description="Adaptive homogenization of flow in porous media.")
    parser.add_argument("--version", action="version", version=f"homog {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, purpose in COMMANDS.items():
        command = commands.add_parser(name, help=purpose, description=purpose)
        if name in argv[:1]:  # only the chosen command is imported, to start fast
            module = import_module(f"homog.cli.{name}")
            module.add_arguments(command)
            command.set_defaults(execute=module.execute)
    return parser.parse_args(argv or ["--help"])


def main(argv: Sequence[str] | None = None) -> int:
    # One thread a rank: BLAS threads only fight the other ranks for cores.
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    # PETSc would answer a closed pipe or a SIGTERM with a page of advice on debuggers.
    os.environ["PETSC_OPTIONS"] = "-no_signal_handler " + os.environ.get("PETSC_OPTIONS", "")
    # Importing makes many objects and no garbage; by default, collections slow it by a tenth.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)  # nor is a last collection of use
    logging.basicConfig(format="homog: warning: %(message)s")
    from homog.core.parallel import launcher_rank

    try:
        arguments = _parse(sys.argv[1:] if argv is None else argv)
        if launcher_rank() and arguments.command not in ("run", "upscale", "doctor"):
            return 0  # the other commands are the work of one rank
        return arguments.execute(arguments) or 0
    except HomogError as error:
        mpi = sys.modules.get("mpi4py.MPI")
        if (mpi.COMM_WORLD.rank if mpi else launcher_rank()) == 0:
            print(f"homog: {error}", file=sys.stderr, flush=True)
        return error.exit_status
    except MemoryError as error:
        print(f"homog: out of memory ({error}). Ask for more, or use fewer cells", file=sys.stderr)
        return _end_all_ranks(1)
    except KeyboardInterrupt:
        return _end_all_ranks(130)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _end_all_ranks(141)
    except Exception:
        traceback.print_exc()
        return _end_all_ranks(1)


def _end_all_ranks(status: int) -> int:
    """Abort the job. Other ranks may wait in a collective call that this one will never make."""
    mpi = sys.modules.get("mpi4py.MPI")
    if mpi and mpi.COMM_WORLD.size > 1:
        sys.stderr.flush()
        mpi.COMM_WORLD.Abort(status)
    return status
