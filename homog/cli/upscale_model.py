"""`homog upscale` for a reservoir model, whose result is a deck or a grid for one."""

import argparse
import json
import logging

from homog.core.errors import InputError
from homog.core.files import atomic_write, check_destination
from homog.formats.eclipse.model import read_model
from homog.formats.limits import spell
from homog.upscaling import checks
from homog.upscaling.reservoir import CoarseModel

_SUFFIXES = (".data", ".grdecl")
_TAKEN = ("file", "block", "output", "overwrite", "json", "ignore")


def execute(
    arguments: argparse.Namespace, defaults: argparse.Namespace, refusal: InputError | None
) -> None:
    """Upscale a reservoir model.

    `refusal` says why the file is no field of permeabilities, unless a deck was asked for.
    """
    wrong = [
        f"--{name.replace('_', '-')}"
        for name, default in vars(defaults).items()
        if name not in _TAKEN and str(getattr(arguments, name)) not in (str(default), "two_point")
    ]
    wrong += [str(path) for path in arguments.output if path.suffix.lower() not in _SUFFIXES]
    if wrong or len(block := arguments.block or []) not in (1, 3):
        raise InputError(
            (f"{refusal}. " if refusal else "")
            + "To upscale a reservoir model, give --block I J K and -o COARSE.DATA or .grdecl"
            + (f", without {' and '.join(wrong)}" if wrong else "")
        )
    ignore = [name.upper() for name in arguments.ignore or ()]
    model = read_model(arguments.file, ignore)
    block = checks.counts("--block", block * (3 // len(block)), 3)
    for path in arguments.output:
        check_destination(path, _SUFFIXES, arguments.overwrite, model.files)
    coarse = CoarseModel(model, tuple(map(int, map(min, block, model.shape))), ignore)
    decks = [path for path in arguments.output if path.suffix.lower() == ".data"]
    if decks and not coarse.is_deck:
        raise InputError(
            f"{decks[0]}: a deck needs fluids, and {arguments.file} has no PROPS. Upscale the "
            f"deck that includes it, or write the grid alone to {decks[0].with_suffix('.grdecl')}"
        )
    coarse.solve()
    for path in arguments.output:
        with atomic_write(path, shared=True) as draft, draft.open("w", encoding="utf-8") as file:
            lines = coarse.deck_lines() if path in decks else coarse.grid_lines()
            file.writelines(f"{line}\n" for line in lines)
    for warning in dict.fromkeys(coarse.warnings):
        logging.getLogger("homog").warning(warning)
    facts = coarse.facts()
    print(json.dumps(facts) if arguments.json else _as_text(facts, arguments, coarse.is_deck))


def _as_text(facts: dict, arguments: argparse.Namespace, is_deck: bool) -> str:
    wells = len(facts["wells"])
    rows = {
        "model": f"{spell(facts['shape'])}, {facts['active_cells']:,} active cells",
        "blocks": f"{spell(facts['blocks'])}, {facts['active_blocks']:,} active",
        "connections": f"{facts['connections']:,}, of which "
        f"{facts['non_neighbour_connections']:,} between non-neighbours",
        "flows": "across slabs of two blocks"
        + f", and from {wells} well{'s' * (wells > 1)}" * bool(wells),
    }
    last = f"To keep the coarse model, add -o COARSE.{'DATA' if is_deck else 'grdecl'}."
    if arguments.output:
        last = f"Written: {', '.join(map(str, arguments.output))}"
    return "\n".join([*(f"{name:<13}{value}" for name, value in rows.items()), last])
