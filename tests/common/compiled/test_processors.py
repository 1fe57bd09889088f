"""The tuned kernels on processors other than this one, and with no compiler at all."""

import json
import platform
import re
import subprocess
import sys

import numpy as np
import pytest

from common.compiled.kernel import fitted_width
from tests.examples import WITH_DECKS, assert_begin_alike, brief
from tests.support import TESTDATA, amended, environment, spawn

pytestmark = pytest.mark.platform

# Runs a program, and has LLVM write the code of each of its kernels for Apple's M1.
FOR_ARM = """
import gc, json, re, sys
from llvmlite import binding
from numba.core.dispatcher import Dispatcher
from tests.support import simulate

simulate(sys.argv[1], nrun=1, **json.loads(sys.argv[2]))
binding.initialize_all_targets(), binding.initialize_all_asmprinters()
machine = binding.Target.from_triple("arm64-apple-darwin").create_target_machine("apple-m1", opt=3)
code = {}
for kernel in gc.get_objects():
    if isinstance(kernel, Dispatcher) and not kernel.targetoptions.get("no_cpython_wrapper"):
        for text in kernel.inspect_llvm().values():
            module = binding.parse_assembly(re.sub(r"(?m)^target .*", "", text))
            code[kernel.py_func.__module__ + "." + kernel.py_func.__name__] = machine.emit_assembly(module)
print(json.dumps(code))
"""


# Runs a program with eight lanes in every kernel, as it would with AVX-512, but in this processor's instructions.
WITH_EIGHT_LANES = """
import sys, programs
from common.compiled import kernel
kernel.fitted_width = lambda: 8
programs.launch(sys.argv[1], [])
"""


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
def test_other_processors_find_the_same_neighbours_and_table_entries(cli, tmp_path, machine):
    if machine == "AVX2" and not has_avx2():
        pytest.skip("this processor has no AVX2")
    deck = amended(cli("md3dlj", "--example").out, "MSTEPS=12, NSWMV=0, NPST=4")
    assert cli("md3dlj", "-o", "here", deck=deck).status == 0
    assert spawn("md3dlj", deck=deck, cwd=tmp_path, env=environment(**OTHER_MACHINES[machine])).returncode == 0
    here, there = (json.loads((tmp_path / folder / "RESULTS.json").read_text()) for folder in ("here", "."))
    assert there["series"]["total"] == pytest.approx(here["series"]["total"], rel=1e-10)
    assert there["tables"]["rdf"] == here["tables"]["rdf"]


@pytest.mark.parametrize("machine", ["the other width", "generic"])
@pytest.mark.parametrize(
    ("name", "settings"), [("mdmpol", ""), ("mdmpol", "EWALD='mesh'"), ("mdmulp", ""), ("nemd", ""), ("sls_pro", "")]
)
def test_four_lanes_give_what_eight_do(cli, tmp_path, name, settings, machine):
    deck = amended(cli(name, "--example").out, f"NRUN=10, NSEQL=0, IPRT=5, {settings}")
    assert cli(name, "-o", "here", deck=deck).status == 0
    if machine == "the other width" and fitted_width() == 4:
        arguments = [sys.executable, "-c", WITH_EIGHT_LANES, name]
        done = subprocess.run(arguments, input=deck, text=True, cwd=tmp_path, env=environment(), capture_output=True)
    else:
        variables = OTHER_MACHINES["generic" if machine == "generic" else "AVX2"]
        done = spawn(name, deck=deck, cwd=tmp_path, env=environment(**variables))
    assert done.returncode == 0, done.stderr
    here, there = (json.loads((tmp_path / folder / "RESULTS.json").read_text()) for folder in ("here", "."))
    assert there["series"]["total"] == pytest.approx(here["series"]["total"], rel=1e-8)


def shrunk(name, deck):
    """With an eighth of the particles and the cutoff left to suit them, or with less of whatever else is costly."""
    if less := {"cascade": "REGI=3.0", "curden": "QMAX=1.0", "dencor": "QMAX=1.0"}.get(name):
        return amended(deck, less)
    counts = re.compile(r"(?i)(\b(?:NSP|NPARSP(?:\(\d\))?) *=)([\d, ]+)")
    deck = counts.sub(lambda it: it[1] + re.sub(r"\d{3,}", lambda n: str(max(int(n[0]) // 8, 32)), it[2]), deck)
    return re.sub(r"\bRCUT *= *[\d.]+,?", "", deck)


@pytest.mark.parametrize("name", WITH_DECKS)
def test_every_example_runs_with_nothing_compiled(cli, tmp_path, name):
    """For a few steps, and then it gives what the compiled one gives."""
    whole = brief(name, cli(name, "--example").out)
    # Plain Python is far slower, so take the smaller system wherever the program will.
    deck = next(it for it in (shrunk(name, whole), whole) if cli(name, "-o", "compiled", deck=it).status == 0)
    done = spawn(name, "-o", "plain", deck=deck, cwd=tmp_path, env=environment(NUMBA_DISABLE_JIT="1"))
    assert done.returncode == 0 and "RuntimeWarning" not in done.stderr, done.stderr
    assert_begin_alike(tmp_path / "compiled", tmp_path / "plain")


@pytest.mark.parametrize(
    ("name", "keywords", "kernels"),
    [
        ("mdnacl", {}, ["pairs._pair_loop", "reciprocal._reciprocal_sum"]),
        ("mdmpol", {"ewald": "mesh"}, ["molecule_pairs._sum", "mesh._interpolate", "convolution._convolve"]),
    ],
)
def test_the_code_for_apples_arm_does_its_arithmetic_in_vectors(tmp_path, name, keywords, kernels):
    """It is written out, and not run. The generic processor has none of x86's special instructions."""
    env = environment(**OTHER_MACHINES["generic"], NUMBA_CACHE_DIR=str(tmp_path))
    done = subprocess.run([sys.executable, "-c", FOR_ARM, name, json.dumps(keywords)], env=env, capture_output=True)
    if b"No available targets" in done.stderr:
        pytest.skip("this llvmlite was built without ARM")
    assert done.returncode == 0, done.stderr.decode()
    code = json.loads(done.stdout)
    for kernel in kernels:
        (text,) = (text for its_name, text in code.items() if its_name.endswith(kernel))
        arithmetic = re.findall(r"(?m)^\s*f(?:add|sub|mul|mla|mls|n?madd|n?msub|div)\b.*", text)
        numbers = np.array([2 if ".2d" in line else 1 for line in arithmetic])
        assert numbers[numbers == 2].sum() > 0.7 * numbers.sum(), kernel
