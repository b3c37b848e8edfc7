"""Damaged copies of a small file in each format that homog parses itself, read under caps.

python tests/mutation.py FIRST COUNT   prints the outcomes of those seeds as JSON
"""

import gzip
import json
import logging
import random
import re
import resource
import signal
import sys
import tempfile
import traceback
import warnings
import zlib
from collections import Counter
from pathlib import Path

import numpy as np

from homog import InputError, load_case
from homog.formats import ReadOptions, open_field, read_series
from homog.formats.eclipse.model import read_model
from homog.formats.tables import plain

CPU_SECONDS, MEMORY_BYTES = 5, 2**30  # for one file, and beyond what the imports took
VOXELS = np.arange(24, dtype="<u2").tobytes()
MATRIX = "1.5 2.25 3 7\n4 5e-3 12.5 8\n0.5 9 10 11\n"
CELLS = [
    f"{i} {j} {k} {10 * i} {20 * j} {-2 * k} {i + j / 4}"
    for k in (1, 2)
    for j in (1, 2)
    for i in (1, 2, 3)
]
HEADER = "ObjectType = Image\nNDims = 3\nDimSize = 4 3 2\n"
HEADER += "ElementSpacing = 1 1 2.5\nElementType = MET_USHORT\n"
PILLARS = "".join(f"{x} {y} 0 {x} {y} 9\n" for y in (0, 10) for x in (0, 10, 20))
ROCK = (
    "PERMX\n2*100 50 1D1 /\nCOPY\nPERMX PERMY /\nPERMX PERMZ /\n/\nPORO\n4*0.2 /\nNTG\n3*1 0.5 /\n"
)
CORNERS = f"SPECGRID\n2 1 2 1 F /\nCOORD\n{PILLARS}/\nZCORN\n8*1 8*2 8*2 8*4 /\n{ROCK}"
DECK = (
    "RUNSPEC\nTITLE\n a deck\nDIMENS\n2 1 2 /\nFIELD\nGRID\nDX\n4*10 /\nDYV\n5 /\nDZ\n2*1 2*3 /\n"
    f"TOPS\n2*100 /\nINCLUDE\n'rock.inc' /\n{ROCK}BOX\n1 1 1 1 1 2 /\n"
    "MULTIPLY\nPERMZ 0.1 /\n/\nENDBOX\n"
    "EQUALS -- a remark\nACTNUM 0 2 2 1 1 1 1 /\n/\nMINPV\n0.1 /\nEDIT\nMULTPV\n4*2 /\nPROPS\n"
)
FAULTED = (
    f"GRIDUNIT\nMETRES /\nSPECGRID\n2 1 2 1 F /\nCOORD\n{PILLARS}/\nZCORN\n"
    + "".join(f"{z} {z} {z + 0.5} {z + 0.75}\n" * 2 for z in (1, 2, 2.25, 4))
    + f"/\n{ROCK}MULTZ\n4*0.5 /\nPINCH\n0.5 GAP /\nFAULTS\n'F' 1 1 1 1 1 2 X /\n/\n"
    "MULTFLT\n'F' 0.1 /\n/\nNNC\n1 1 1 2 1 2 0.5 /\n/\n"
)
CASE = """[grid]
shape = [3, 2]
cell_size = ["20 ft", "6 in"]
[fluid]
viscosity = "0.5 cP"
[medium]
permeability = "100 mD * exp(-x / 2 m)"
[storage]
coefficient = "1e-5 /psi"
[[wells]]
where = "x < 20 ft"
rate = "2 Mbbl/day / 2 ft"
[time]
end = "3 days"
step = "12 h"
"""


def field(**options):
    def read(path):
        stored = open_field(path, ReadOptions(**options), quantity="any")
        return np.concatenate([stored.read().ravel(), *(stored.widths or ())])

    return read


def scanned(path):
    """By the compiled scanner, which otherwise sees only large files."""
    usual, plain._COMPILED_FROM_BYTES = plain._COMPILED_FROM_BYTES, 0
    try:
        return field()(path)
    finally:
        plain._COMPILED_FROM_BYTES = usual


def reservoir(path):
    """As a case's `[grid] file`."""
    model = read_model(path)
    network = model.network()
    return np.append(
        network.transmissibility, model.rock.porosity if model.rock.porosity is not None else []
    )


def series(path):
    record = read_series(path)
    return np.append(record.times, record.values[~np.isnan(record.values)])


SAMPLES = {
    "plain.txt": (MATRIX, scanned),
    "plain.txt.gz": (gzip.compress(MATRIX.encode(), mtime=0), field()),
    "matrix.csv": ("Layer 1; nx=3\nrow;c1;c2;c3\n1;1,5;2;3\n2;4;5e-3;1.234,5\n", field()),
    "cells.csv": (
        "\n".join(["i j k x y depth kx", *CELLS]).replace(" ", ","),
        field(nodata=np.nan),
    ),
    "list.gslib": (
        "two\n1 3 2 1 5 5 0.5 10 10 1 2\nperm\n" + "\n".join(MATRIX.split()),
        field(realisation=2),
    ),
    "petrel.gslib": (
        "\n".join(
            [
                "PETREL: Properties\n7",
                *(
                    f"{n} unit1 scale1"
                    for n in [
                        "i_index",
                        "j_index",
                        "k_index",
                        "x_coord",
                        "y_coord",
                        "z_coord",
                        "PERMX",
                    ]
                ),
                *CELLS,
            ]
        ),
        field(),
    ),
    "map.asc": (
        f"ncols 4\nnrows 3\nxllcorner 5\nyllcorner 9\ncellsize 2\nNODATA_value 9\n{MATRIX}",
        field(),
    ),
    "layers.ref": (f"INTERNAL FACTOR 2.5 IPRN 0\n{MATRIX}CONSTANT 3\nOPEN/CLOSE k.ref\n", field()),
    "fixed.ref": ("        11       2.5(1P3F4.2)   -1\n1.002.003.00\n 400 500  6.\n", field()),
    "volume.mhd": (f"{HEADER}HeaderSize = 0\nElementDataFile = volume.raw\n", field()),
    "volume.mha": (
        f"{HEADER}CompressedData = True\nElementDataFile = LOCAL\n".encode()
        + zlib.compress(VOXELS),
        field(),
    ),
    "deck.data": (DECK, field()),
    "corners.grdecl": (CORNERS, field()),
    "model.data": (DECK, reservoir),
    "faulted.grdecl": (FAULTED, reservoir),
    "series.csv": ("Gauge 7\ntime,rain\nd,mm\n0,1.5\n1,0\n2.5,3\n", series),
    "dated.csv": (
        "Datum;Zeit;Regen [mm]\n30.01.2020;06:00;1,5\n31.01.2020;06:00;0\nSumme;;1,5\n",
        series,
    ),
    "zoned.csv": ("time,rain\n2020-01-31T06:00+01:00,1.5\n2020-02-01T06:00+01:00,2\n", series),
    "hours.txt": (
        "year month day hour rain\n2020 2 28 24 1.5\n2020 2 29 1 0\n2020 2 29 2 3\n",
        series,
    ),
    "case.toml": (CASE, lambda path: np.concatenate(load_case(path).domain.bounds)),
}
BESIDE = {"volume.raw": VOXELS, "k.ref": MATRIX.encode(), "rock.inc": b"SATNUM\n4*1 /\n"}
NUMBERS = "0 -1 1 2 3 0.5 1e308 -1e308 1e-320 1e999 nan inf 99999 2147483648 1* 0*1 999999999*1"
MARKS = "*/,;'\"\n\t -.eE#=()[]:%\\\0\xb2\u0663\ufeff\x85"
WORDS = [*NUMBERS.split(), *MARKS, "9" * 30, "9" * 5000, "", "--"]


def mutate(content: bytes, rng: random.Random) -> bytes:
    for _ in range(rng.choice([1, 1, 2, 3, 6])):
        pattern = rng.choice([rb"[\d.]+", rb"[\d.]+", rb"[^\s,;]+", rb".*\n?", rb"(?s)."])
        pieces = list(re.finditer(pattern, content))
        if not pieces:
            break
        start, end = rng.choice(pieces).span()
        other, word = rng.choice(pieces)[0], rng.choice(WORDS).encode()
        piece, tail = content[start:end], content[end:]
        changes = [word, word, word, b"", other, piece * 2, piece + word, word + piece]
        changes += [piece.swapcase(), rng.randbytes(2), piece[:20] * 300]
        content = content[:start] + rng.choice(changes) + (tail if rng.random() > 0.05 else b"")
    return content


class Hang(BaseException):
    pass


def outcome(read, path) -> tuple[str, str]:
    try:
        signal.setitimer(signal.ITIMER_PROF, CPU_SECONDS)
        try:
            return ("read" if np.isfinite(read(path)).all() else "not finite"), ""
        finally:
            signal.setitimer(signal.ITIMER_PROF, 0)
    except InputError as error:
        return ("InputError" if path.parent.name in str(error) else "no file named"), str(error)
    except (Exception, Hang) as error:
        kind = "hang" if isinstance(error, Hang) else "traceback"
        return kind, "".join(traceback.format_exception(error, limit=-2))[-700:]


def main(first: int, count: int) -> None:
    def interrupt(*_):
        raise Hang

    signal.signal(signal.SIGPROF, interrupt)
    logging.disable()
    warnings.simplefilter("error", RuntimeWarning)
    counts, failures, names = {name: Counter() for name in SAMPLES}, [], list(SAMPLES)
    with tempfile.TemporaryDirectory() as folder:
        intact = {n: c if isinstance(c, bytes) else c.encode() for n, (c, _) in SAMPLES.items()}
        for name, content in (BESIDE | intact).items():
            Path(folder, name).write_bytes(content)
        for name, (_, read) in SAMPLES.items():
            read(Path(folder, name))
        taken = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (taken + MEMORY_BYTES,) * 2)
        for seed in range(first, first + count):
            name = names[seed % len(names)]
            (path := Path(folder, name)).write_bytes(mutate(intact[name], random.Random(seed)))
            kind, detail = outcome(SAMPLES[name][1], path)
            counts[name][kind] += 1
            if kind not in ("read", "InputError"):
                failures.append(f"seed {seed}, {name}, {kind}: {detail}")
    print(json.dumps({"counts": counts, "failures": failures}))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
