import subprocess
import sys

import numpy as np
import pytest

from pyomo_hpso.physics.elimination import solve_by_lu, solve_sparse
from tests.helpers import ROOT


@pytest.mark.parametrize("solve", [solve_sparse, solve_by_lu])
@pytest.mark.parametrize("seed", range(6))
def test_it_agrees_with_a_dense_solver_on_a_meshed_feeder_with_zeros_on_its_diagonal(seed, solve):
    rng, size = np.random.default_rng(seed), 400
    chords = rng.integers(size, size=(2, 40 * seed))
    i, j, each = np.r_[np.arange(size - 1), chords[0]], np.r_[np.arange(1, size), chords[1]], np.arange(size)
    rows, columns = np.r_[i, j, each], np.r_[j, i, each]
    values = rng.normal(size=len(rows)) + (1j * rng.normal(size=len(rows)) if seed % 2 else 0)
    values[-size:] = (values[-size:] + 4) * (each % 17 > 0)
    matrix, right = np.zeros((size, size), values.dtype), rng.normal(size=size)
    np.add.at(matrix, (rows, columns), values)
    assert solve(rows, columns, values, right) == pytest.approx(np.linalg.solve(matrix, right), abs=1e-8)


@pytest.mark.parametrize("solve", [solve_sparse, solve_by_lu])
def test_a_singular_matrix_is_refused(solve):
    each = np.arange(300)
    with pytest.raises(np.linalg.LinAlgError):
        solve(each, each, each.astype(float), np.ones(300))


@pytest.mark.parametrize("run", ["opf('case1354pegase')", "loadability('case39')", "capacitors('case39', 1.35)"])
def test_a_study_does_without_scipy(run):
    """Pyomo answers its import by importing most of it, which takes longer than these runs."""
    program = f"import sys, pyomo_hpso as hp; assert hp.{run}.feasible and 'scipy' not in sys.modules"
    assert subprocess.run([sys.executable, "-c", program], cwd=ROOT).returncode == 0
