"""The tuned kernels on processors other than this one."""

import json
import re
import subprocess
import sys

import numpy as np
import pytest

from tests.common.compiled.test_kernels import OTHER_MACHINES, has_avx2
from tests.support import amended, environment, spawn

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


@pytest.mark.parametrize("machine", ["AVX2", "generic"])
@pytest.mark.parametrize(
    ("name", "settings"), [("mdmpol", ""), ("mdmpol", "EWALD='mesh'"), ("mdmulp", ""), ("nemd", ""), ("sls_pro", "")]
)
def test_four_lanes_give_what_eight_do(cli, tmp_path, name, settings, machine):
    if machine == "AVX2" and not has_avx2():
        pytest.skip("this processor has no AVX2")
    deck = amended(cli(name, "--example").out, f"NRUN=10, NSEQL=0, IPRT=5, {settings}")
    assert cli(name, "-o", "here", deck=deck).status == 0
    assert spawn(name, deck=deck, cwd=tmp_path, env=environment(**OTHER_MACHINES[machine])).returncode == 0
    here, there = (json.loads((tmp_path / folder / "RESULTS.json").read_text()) for folder in ("here", "."))
    assert there["series"]["total"] == pytest.approx(here["series"]["total"], rel=1e-8)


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
