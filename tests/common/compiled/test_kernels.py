import numpy as np
import pytest

from common.compiled.functions import cos_sin, exp2
from common.compiled.kernel import kernel
from common.compiled.lanes import WIDTH, count, load, pack, store, unpack


@kernel
def elementary(x, rows):
    for k in range(0, len(x), WIDTH):
        cos, sin = cos_sin(load(x, k))
        store(rows[0], k, exp2(load(x, k)))
        store(rows[1], k, cos)
        store(rows[2], k, sin)


@kernel
def pack_and_unpack(x, packed, unpacked):
    found = 0
    for k in range(0, len(x), WIDTH):
        chosen = load(x, k) > 0.0
        pack(packed, found, load(x, k), chosen)
        store(unpacked, k, unpack(packed, found, chosen))
        found += count(chosen)
    return found


def test_elementary_functions():
    x, rows = np.linspace(-60, 60, 8000), np.zeros((3, 8000))
    elementary(x, rows)
    assert rows[0] == pytest.approx(np.exp2(x), rel=2e-12, abs=0)
    assert rows[1] + 1j * rows[2] == pytest.approx(np.exp(2j * np.pi * (x - np.rint(x))), abs=1e-14)


def test_every_mask_packs_and_unpacks():
    signs = np.unpackbits(np.arange(256, dtype=np.uint8)) * 2.0 - 1
    x, packed, unpacked = signs * np.arange(1, 2049), np.zeros(2056), np.zeros(2048)
    assert packed[: pack_and_unpack(x, packed, unpacked)].tolist() == x[x > 0].tolist()
    assert unpacked.tolist() == np.maximum(x, 0).tolist()
