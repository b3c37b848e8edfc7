"""Bounds on input, far above real use. They are checked before memory is taken."""

import math
import os
from collections.abc import Sequence

from homog.core.errors import InputError

MAX_CELLS = 2**33  # of a field that is read in windows: a 2048^3 scan
MAX_VALUES = 2**30  # held in memory at once, and so in one repeat count
MAX_TEXT_BYTES = 2**32  # of one text or gzipped file, once unpacked
MAX_SHEET_CELLS = 2**25
MAX_CASE_BYTES = 2**24
MAX_INCLUDE_DEPTH = 32
MAX_INCLUDES = 10_000

_BYTES_A_VALUE = 16  # as stored, and as returned


def spell(shape: Sequence[int]) -> str:
    return " x ".join(str(n) for n in shape)


def check_size(shape: Sequence[int], place: object, limit: int = MAX_VALUES) -> None:
    """Refuse an array with no values, or with too many."""
    if any(n < 1 for n in shape):
        raise InputError(f"{place}: a size of {spell(shape)} holds no cells")
    if math.prod(int(n) for n in shape) > limit:
        raise InputError(f"{place}: {spell(shape)} values are over the limit of {limit:,}")
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    if limit == MAX_VALUES and _BYTES_A_VALUE * math.prod(int(n) for n in shape) > memory:
        cause = f"{spell(shape)} values do not fit in {memory / 2**30:.0f} GiB of memory"
        raise InputError(f"{place}: {cause}")
