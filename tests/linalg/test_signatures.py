"""Arrays that do not fit a C function's signature never reach it."""

import numpy as np
import pytest

from homog.linalg.kernel import Kernel
from homog.linalg.native import call

SOURCE = """
#include <stdint.h>
typedef struct {
    int64_t count; /* double *not_a_member; */
    ARRAYS(double, 2 * count, *values);
    double total;
} Sum;
void add(Sum *s) { for (int i = 0; i < 2 * s->count; i++) s->total += s->values[i]; }
int64_t twice(int64_t count, const int32_t given[count], double out[count], const double *more) {
    for (int i = 0; i < count; i++) out[i] = 2 * given[i] + (more ? *more : 0);
    return count << 32;
}
"""
GIVEN = np.arange(3, dtype=np.int32)


@pytest.fixture
def source(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    (tmp_path / "small.c").write_text(SOURCE)
    return tmp_path / "small.c"


def test_arguments_that_fit(source):
    assert call(source, "twice", 3, GIVEN, out := np.empty(3), None) == 3 << 32
    assert out.tolist() == [0, 2, 4]
    kernel = Kernel(source, "add", count=2, values=[1, 2, 3, 4])
    kernel.add()
    assert kernel.numbers.total == 10


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((GIVEN.astype(np.int64), np.empty(3), None), "given must be an array of int32, not int64"),
        ((GIVEN, np.empty(6)[::2], None), "out must be contiguous"),
        ((GIVEN, np.empty(2), None), "out must have 3 entries, not 2"),
        ((GIVEN, np.frombuffer(bytes(24)), None), "out must be writeable"),
        ((None, np.empty(3), None), "given must be an array"),
        ((GIVEN, np.empty(3)), "takes 4 arguments, not 3"),
    ],
)
def test_arguments_that_do_not(source, arguments, message):
    with pytest.raises(TypeError, match=message):
        call(source, "twice", 3, *arguments)


def test_a_structs_array_must_have_its_length(source):
    with pytest.raises(ValueError, match="size 3"):
        Kernel(source, "add", count=2, values=[1, 2, 3])
