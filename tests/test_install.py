"""The project as a user gets it."""

import shutil
import subprocess
import sys
import tomllib

import pytest

import programs
from tests.support import ROOT, environment, spawn


def test_a_read_only_install_runs(tmp_path):
    # A file where each cache folder would go stops even the superuser, as permissions would not.
    for package in ("common", "programs"):
        shutil.copytree(ROOT / package, tmp_path / "site" / package, ignore=shutil.ignore_patterns("__pycache__"))
    for folder in [path for path in (tmp_path / "site").rglob("*") if path.is_dir()]:
        (folder / "__pycache__").touch()
    (home := tmp_path / "home").touch()
    env = environment(PYTHONPATH=str(tmp_path / "site"), HOME=str(home), XDG_CACHE_HOME=str(home), NUMBA_CACHE_DIR="")
    done = spawn("mdnacl", deck=" &CNTL NRUN=0 /", cwd=tmp_path, env=env)
    assert done.returncode == 0 and not list(tmp_path.rglob("*.nbi"))
    assert [line.split()[:2] for line in done.stderr.splitlines()] == [
        ["Compiling", "kernels"],
        ["mdnacl:", "finished"],
    ]


def test_ci_runs_the_test_command_of_the_readme():
    (test_command,) = [line for line in (ROOT / "README.md").read_text(encoding="utf-8").split("\n") if "[dev]" in line]
    assert test_command in (ROOT / ".ci/run").read_text()


@pytest.mark.platform
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_install_runs_the_example_from_an_empty_folder(tmp_path, source):
    """This fetches the dependencies, and the git install takes what is committed."""
    subprocess.run([sys.executable, "-m", "venv", tmp_path / "venv"], check=True)
    python, env = tmp_path / "venv/bin/python", environment(PYTHONPATH="")
    target = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        subprocess.run([python, "-m", "pip", "wheel", "-q", "--no-deps", "-w", tmp_path, ROOT], check=True)
        (target,) = tmp_path.glob("*.whl")
    subprocess.run([python, "-m", "pip", "install", "-q", target], check=True, env=env)
    (empty := tmp_path / "empty").mkdir()

    def run(*arguments, deck=None):
        return subprocess.run(arguments, input=deck, cwd=empty, env=env, capture_output=True, check=True).stdout

    assert b"diffusion" in run(python, "-m", "programs.mdnacl", deck=run(python, "-m", "programs.mdnacl", "--example"))
    ccp5 = python.with_name("ccp5")
    run(ccp5, "mdnacl", deck=run(ccp5, "outdiff", "--example"))
    assert b"AGREE" in run(ccp5, "outdiff", "fortran.out", "RESULTS.json")
    run(ccp5, "new", "hlj1", "mine")
    assert b"diffusion" in run(python, "mine/main.py", "mine/CONTROL")


@pytest.mark.platform
def test_every_example_runs_at_the_oldest_versions_allowed(tmp_path):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    wanted = [*project["dependencies"], *(it for extra in project["optional-dependencies"].values() for it in extra)]
    oldest = sorted({it.replace(">=", "==") for it in wanted if ">=" in it})
    subprocess.run([sys.executable, "-m", "venv", tmp_path / "venv"], check=True)
    python, env = tmp_path / "venv/bin/python", environment(NUMBA_CACHE_DIR=str(tmp_path / "cache"))
    subprocess.run([python, "-m", "pip", "install", "-q", *oldest], check=True, env=env)

    def run(name, *arguments, deck=None):
        done = subprocess.run(
            [python, "-m", f"programs.{name}", *arguments], input=deck, cwd=tmp_path, env=env, capture_output=True
        )
        failures.extend([f"{name}: {done.stderr.decode()[-600:]}"] * bool(done.returncode))
        return done.stdout

    failures = []
    for name in programs.names():
        if hasattr(programs.load(name), "run"):
            run(name, "--plot", deck=run(name, "--example"))
    assert not failures, "\n".join(failures)
