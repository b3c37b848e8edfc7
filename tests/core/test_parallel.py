"""Launchers are told from their variables, and large messages arrive."""

import os

import numpy as np
import pytest

from homog.core import parallel

BATCH = {"SLURM_JOB_ID": "7", "SLURM_PROCID": "0", "SLURM_NTASKS": "64"}
STEP = BATCH | {"SLURM_PROCID": "5", "SLURM_STEP_NUM_TASKS": "8"}


@pytest.mark.parametrize(
    ("variables", "expected"),
    [
        ({}, None),
        ({"OMPI_COMM_WORLD_RANK": "2", "OMPI_COMM_WORLD_SIZE": "3", "PMIX_RANK": "2"}, (2, 3)),
        ({"PMI_RANK": "1", "PMI_SIZE": "4"}, (1, 4)),
        ({"PALS_RANKID": "6"}, (6, None)),
        (BATCH, None),
        (STEP, (5, 8)),
        (STEP | {"PMIX_RANK": "5"}, (5, 8)),
        (STEP | {"SLURM_PTY_PORT": "4000"}, None),
        (STEP | {"PMI_RANK": "40", "PMI_SIZE": "64"}, (40, 64)),
    ],
)
def test_the_launcher(variables, expected, monkeypatch):
    monkeypatch.setattr(os, "environ", variables)
    assert parallel.launcher() == expected
    assert parallel.launcher_rank() == (expected[0] if expected else 0)


@pytest.mark.parallel
@pytest.mark.parametrize("limit", [0, 100, 2**30])
def test_rows_arrive_whether_or_not_a_message_counts_as_large(limit, monkeypatch):
    """With the middle limit, only some ranks' own parts are large."""
    monkeypatch.setattr(parallel, "_PLAIN_BYTES", limit)
    comm = parallel.world()
    parts = [np.arange(20.0 * rank).reshape(-1, 2) for rank in range(comm.size)]
    rows = parts[comm.rank]
    assert (parallel.concatenate(comm, rows) == np.concatenate(parts)).all()
    exchange = parallel.RowExchange(comm, np.arange(len(rows)) % comm.size)
    arrived = exchange.send(rows)
    assert (arrived == np.concatenate([part[comm.rank :: comm.size] for part in parts])).all()
    assert (exchange.reply(-arrived) == -rows).all()
