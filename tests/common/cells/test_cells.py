import numpy as np
import pytest

from common.cells.overlaps import find_overlap


@pytest.mark.parametrize("seed", range(20))
def test_an_overlap_is_found_exactly_when_there_is_one(seed):
    random, cell = np.random.default_rng(seed), np.array([[9.0, 0, 0], [3, 11, 0], [-2, 1, 14]])
    fractions = random.uniform(-1, 1, (60, 3))
    s = (fractions[:, None] - fractions)[np.triu_indices(60, 1)]
    least = np.linalg.norm((s - np.rint(s)) @ cell, axis=1).min()
    assert find_overlap(cell, fractions @ cell, 0.999 * least) is None
    assert find_overlap(cell, fractions @ cell, 1.001 * least)[2] == pytest.approx(least)
