import json
import platform
import subprocess
import sys

import numpy as np
import pytest

from common.compiled.functions import cos_sin, exp2
from common.compiled.kernel import kernel
from common.compiled.lanes import WIDTH, count, load, pack, store, unpack
from tests.support import TESTDATA, amended, environment, spawn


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


def has_avx2():
    from llvmlite import binding

    return platform.machine() == "x86_64" and binding.get_host_cpu_features().get("avx2")


OTHER_MACHINES = {
    "AVX2": {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2,+fma,+popcnt"},
    "generic": {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""},
    "not compiled": {"NUMBA_DISABLE_JIT": "1"},
}


@pytest.mark.parametrize("machine", OTHER_MACHINES)
def test_other_processors_match_the_fortran(tmp_path, machine):
    if machine == "AVX2" and not has_avx2():
        pytest.skip("this processor has no AVX2")
    case, env = TESTDATA / "mdnacl/nacl_melt_216", environment(**OTHER_MACHINES[machine])
    deck = (case / "CONTROL").read_text().replace("NRUN=100", "NRUN=10").replace("'CONFIG'", f"'{case}/CONFIG'")
    assert spawn("mdnacl", deck=deck, cwd=tmp_path, env=env).returncode == 0
    np.savetxt(tmp_path / "old", np.loadtxt(case / "fortran.out")[:2], ["%6d", *["%20.11E"] * 4], header="step a b c d")
    done = spawn("outdiff", "--strict", "--rtol=1e-8", "old", "RESULTS.json", cwd=tmp_path)
    assert done.returncode == 0 and done.stdout.count("= column") == 5


@pytest.mark.parametrize("machine", OTHER_MACHINES)
@pytest.mark.platform
def test_other_processors_find_the_same_neighbours_and_table_entries(cli, tmp_path, machine):
    if machine == "AVX2" and not has_avx2():
        pytest.skip("this processor has no AVX2")
    deck = amended(cli("md3dlj", "--example").out, "MSTEPS=12, NSWMV=0, NPST=4")
    assert cli("md3dlj", "-o", "here", deck=deck).status == 0
    assert spawn("md3dlj", deck=deck, cwd=tmp_path, env=environment(**OTHER_MACHINES[machine])).returncode == 0
    here, there = (json.loads((tmp_path / folder / "RESULTS.json").read_text()) for folder in ("here", "."))
    assert there["series"]["total"] == pytest.approx(here["series"]["total"], rel=1e-10)
    assert there["tables"]["rdf"] == here["tables"]["rdf"]


def test_the_cache_notices_a_change_in_another_file(tmp_path):
    head = "from common.compiled.kernel import inline, kernel\n"
    (tmp_path / "outer.py").write_text(head + "from inner import f\n@kernel\ndef g(x): return f(x)\nprint(g(1.0))")

    def run(factor, term):
        (tmp_path / "inner.py").write_text(head + f"C = {factor}\n@inline\ndef f(x): return C * x + {term}\n")
        done = subprocess.run([sys.executable, "-B", tmp_path / "outer.py"], env=environment(), capture_output=True)
        return float(done.stdout), b"Compiling" in done.stderr

    assert [run(2, 0), run(2, 0), run(2, 5), run(3, 5)] == [(2, True), (2, False), (7, True), (8, True)]
