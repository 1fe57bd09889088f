"""The files of compiled kernels."""

import subprocess
import sys

import pytest

from tests.support import environment

KERNELS = """
from common.compiled.kernel import inline, kernel
@inline
def twice(x):
    return {factor} * x
@kernel
def total(n):
    return sum_to(n) + twice(1)
@kernel
def sum_to(n):
    return n * (n + 1) // 2
print(total(4))
"""


def run_kernels(tmp_path, first="", factor=2, **variables):
    """Returns whether they were compiled."""
    if not (script := tmp_path / "mine.py").exists() or script.read_text() != first + KERNELS.format(factor=factor):
        script.write_text(first + KERNELS.format(factor=factor))
    env = environment(NUMBA_CACHE_DIR=str(tmp_path / "cache"), **variables)
    done = subprocess.run([sys.executable, script], env=env, capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, f"{10 + factor}\n"), done.stderr
    return "Compiling" in done.stderr


@pytest.mark.platform
def test_a_damaged_cache_is_compiled_again(tmp_path):
    assert run_kernels(tmp_path) and not run_kernels(tmp_path)
    for ending, damage in (
        ("nbi", lambda data: b""),
        ("nbc", lambda data: data[: len(data) // 2]),
        ("nbc", lambda data: data[:300] + bytes(1000) + data[1300:]),
    ):
        (path,) = tmp_path.glob(f"cache/*/*total*.{ending}")
        path.write_bytes(damage(path.read_bytes()))
        assert run_kernels(tmp_path)
    assert not run_kernels(tmp_path)


@pytest.mark.platform
def test_the_cache_minds_numbas_settings_and_drops_what_no_source_uses(tmp_path):
    run_kernels(tmp_path)
    assert run_kernels(tmp_path, NUMBA_BOUNDSCHECK="1") and not run_kernels(tmp_path)
    assert len(list(tmp_path.glob("cache/*/*.nbi"))) == 4
    (theirs := next(tmp_path.glob("cache/*")) / "other.function-3.py311.nbi").touch()
    assert run_kernels(tmp_path, factor=3) and not run_kernels(tmp_path, factor=3)
    assert len(list(tmp_path.glob("cache/*/mine*"))) == 4 and theirs.exists()


WITHOUT_PRIVATE_PARTS = """
import numba
from numba.core import caching, cpu, dispatcher
def rename(owner, name, *users):
    owner = next(base for base in owner.__mro__ if name in vars(base))
    setattr(owner, name + "_2", vars(owner)[name])
    delattr(owner, name)
    for user in users:
        code = user.__code__
        user.__code__ = code.replace(co_names=tuple(n + "_2" * (n == name) for n in code.co_names))
rename(cpu.CPUTargetOptions, "_nrt")
rename(caching.Cache, "_load_overload", caching.Cache.load_overload)
from numba.core.types import functions
rename(dispatcher.Dispatcher, "get_call_template", functions.Dispatcher.get_call_type)
"""


@pytest.mark.platform
@pytest.mark.parametrize("gone", ["_nrt", "_load_overload", "get_call_template"])
def test_kernels_run_on_a_numba_that_lacks_a_private_part(tmp_path, gone):
    lines = WITHOUT_PRIVATE_PARTS.split("\n")
    first = "\n".join(line for line in lines if not line.startswith("rename(") or f'"{gone}"' in line)
    assert run_kernels(tmp_path, first) and not run_kernels(tmp_path, first)


def test_the_cache_notices_a_change_in_another_file(tmp_path):
    head = "from common.compiled.kernel import inline, kernel\n"
    (tmp_path / "outer.py").write_text(head + "from inner import f\n@kernel\ndef g(x): return f(x)\nprint(g(1.0))")

    def run(factor, term):
        (tmp_path / "inner.py").write_text(head + f"C = {factor}\n@inline\ndef f(x): return C * x + {term}\n")
        done = subprocess.run([sys.executable, "-B", tmp_path / "outer.py"], env=environment(), capture_output=True)
        return float(done.stdout), b"Compiling" in done.stderr

    assert [run(2, 0), run(2, 0), run(2, 5), run(3, 5)] == [(2, True), (2, False), (7, True), (8, True)]
