"""A file is written whole or not at all."""

import errno

import pytest

from homog import SolveError
from homog.core.files import atomic_write


@pytest.mark.parametrize("shared", [False, True])
def test_a_full_disk_leaves_the_old_file_and_no_draft(tmp_path, shared):
    path = tmp_path / "result"
    with atomic_write(path, shared=shared) as draft:
        draft.write_text("old")
    refused = pytest.raises(SolveError, match=r"cannot write .*result: full\. Make room")
    with refused, atomic_write(path, "Make room", shared) as draft:
        draft.write_text("ne")
        raise OSError(errno.ENOSPC, "full")
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("result", "old")]
