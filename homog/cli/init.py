"""`homog init`: copy a bundled example case into a folder, or make one from a deck."""

import argparse
import difflib
import shlex
import textwrap
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from homog.core.errors import InputError

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"
SPE10_FILES = ("spe_perm.dat", "spe_phi.dat")
SPE10_SOURCE = "https://www.spe.org/web/csp/datasets/set02.htm"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", metavar="NAME", help="leave out to list the examples")
    parser.add_argument(
        "-o", "--output", type=Path, default=Path(), metavar="DIR", help="copy into this folder"
    )
    parser.add_argument(
        "--from", dest="deck", type=Path, metavar="MODEL.DATA", help="make a case from a deck"
    )
    parser.add_argument("--ignore", nargs="+", metavar="KEYWORD", help="its keywords to do without")
    parser.add_argument("--overwrite", action="store_true", help="replace files that differ")


def execute(arguments: argparse.Namespace) -> None:
    if arguments.deck:
        return _from_deck(arguments)
    if arguments.ignore:
        raise InputError("--ignore goes with --from")
    examples = {
        path.stem: tomllib.loads(path.read_text(encoding="utf-8"))
        for path in sorted(EXAMPLES.glob("*.toml"))
    }
    if arguments.name is None:
        width = max(map(len, examples))
        print("Examples, to copy here with `homog init NAME`:")
        for name, case in examples.items():
            print(f"  {name:{width}}  {case['title']}")
        return

    name = arguments.name.lower().removesuffix(".toml").replace("-", "_")
    if name not in examples:
        nearest = difflib.get_close_matches(name, examples, n=1)
        hint = f" Did you mean {nearest[0]}?" if nearest else ""
        raise InputError(
            f"there is no example {arguments.name!r}.{hint} The examples are {', '.join(examples)}."
        )
    folder = arguments.output
    needed = sorted(set(_named_files(examples[name])))
    bundled = [f"{name}.toml", *(file for file in needed if (EXAMPLES / file).is_file())]
    contents = {file: (EXAMPLES / file).read_bytes() for file in bundled}
    _write(contents, folder, arguments.overwrite, "the example")

    print(f"Wrote {', '.join(str(folder / file) for file in bundled)}: {examples[name]['title']}")
    missing = [file for file in needed if not (folder / file).exists()]
    if missing:
        print(f"Put {' and '.join(missing)} beside it.")
    if any(file.startswith(SPE10_FILES) for file in missing):
        print(f"The SPE10 model 2 data are at {SPE10_SOURCE}")
    print(f"Run it with: homog run {shlex.quote(str(folder / bundled[0]))}")


def _from_deck(arguments: argparse.Namespace) -> None:
    from homog.case.from_deck import case_from_deck

    name = (arguments.name or arguments.deck.stem).removesuffix(".toml")
    ignore, folder = [word.upper() for word in arguments.ignore or ()], arguments.output
    files, left_out = case_from_deck(arguments.deck, folder / f"{name}.toml", ignore)
    _write(files, (folder / name).parent, arguments.overwrite, "the deck's case")
    print(f"Wrote {', '.join(str((folder / name).parent / file) for file in files)}")
    if left_out:
        print("Left out:")
    for item in left_out:
        print(textwrap.fill(item, 100, initial_indent="  - ", subsequent_indent="    "))
    print(f"Run it with: homog run {shlex.quote(str(folder / f'{name}.toml'))}")


def _named_files(section: Any) -> Iterator[str]:
    """Yield the value of every `file` or `series` key in a case."""
    if isinstance(section, dict):
        yield from (section[key] for key in ("file", "series") if type(section.get(key)) is str)
        section = list(section.values())
    if isinstance(section, list):
        for entry in section:
            yield from _named_files(entry)


def _write(files: dict[str, bytes], folder: Path, overwrite: bool, source: str) -> None:
    """Write all of the files, or none if that would lose someone's edits."""
    contents = {folder / name: content for name, content in files.items()}
    try:
        for target, content in contents.items():
            if not overwrite and target.exists() and target.read_bytes() != content:
                raise InputError(
                    f"{target} exists and differs from {source}. "
                    "Choose another folder with -o, or replace it with --overwrite."
                )
        folder.mkdir(parents=True, exist_ok=True)
        for target, content in contents.items():
            target.write_bytes(content)
    except OSError as error:
        raise InputError(f"cannot write {error.filename or folder}: {error.strerror}") from error
