"""The project as a user gets it."""

import re
import shutil
import subprocess
import sys
import tomllib

import pytest

import programs
from common.keywords.controls import RunControl
from tests.examples import WITH_DECKS, assert_begin_alike, brief
from tests.support import ROOT, environment, spawn

# Runs each deck in the folder, with the flags in the file beside it.
EVERY_DECK = """
import contextlib, pathlib, sys, programs
from common.command.command import execute

assert "site-packages" in programs.__file__
for folder in sorted(pathlib.Path().resolve().iterdir()):
    with contextlib.chdir(folder):
        program, flags = programs.load(folder.name), pathlib.Path("flags").read_text().split()
        if execute(program, ["--example"]) or execute(program, ["deck", *flags]):
            sys.exit(f"{folder.name} failed")
"""


@pytest.mark.platform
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


def test_ci_runs_the_examples_too():
    assert ".venv/bin/pytest -q -m examples" in (ROOT / ".ci/run").read_text()


def pinned_to_the_oldest():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    wanted = [*project["dependencies"], *(it for extra in project["optional-dependencies"].values() for it in extra)]
    return "\n".join(sorted({it.replace(">=", "==") for it in wanted if ">=" in it}))


def has_pictures_of_its_own(name):
    """The other programs with steps draw just what HLJ1 and MDNACL do."""
    sources = (ROOT / "programs" / name).glob("*.py")
    if name in ("hlj1", "mdnacl") or not issubclass(programs.load(name).Control, RunControl):
        return True
    return any(re.search(rb"matplotlib|drawing|\bplot\b", path.read_bytes()) for path in sources)


@pytest.mark.platform
@pytest.mark.long
@pytest.mark.parametrize(("source", "versions"), [("wheel", "oldest"), ("git", "newest")])
def test_an_install_runs_every_example_from_an_empty_folder(cli, tmp_path, source, versions):
    """This fetches the dependencies, and the git install takes what is committed."""
    subprocess.run([sys.executable, "-m", "venv", tmp_path / "venv"], check=True)
    python, env = tmp_path / "venv/bin/python", environment(PYTHONPATH="")
    (empty := tmp_path / "empty").mkdir()

    def run(*arguments, deck=None):
        done = subprocess.run(arguments, input=deck, cwd=empty, env=env, capture_output=True)
        assert done.returncode == 0, done.stderr.decode()[-3000:]
        return done.stdout

    target = "git+" + ROOT.as_uri().replace("//", "//localhost", 1)  # with an extra, pip wants a host
    if source == "wheel":
        run(python, "-m", "pip", "wheel", "--no-deps", "-w", tmp_path, ROOT)
        target = next(tmp_path.glob("*.whl")).as_uri()
    (tmp_path / "pins").write_text(pinned_to_the_oldest() if versions == "oldest" else "")
    install = python, "-m", "pip", "install", "--no-compile", "--constraint", tmp_path / "pins"

    run(*install, target)  # with no extras
    assert b"diffusion" in run(python, "-m", "programs.mdnacl", deck=run(python, "-m", "programs.mdnacl", "--example"))
    ccp5 = python.with_name("ccp5")
    run(ccp5, "mdnacl", deck=run(ccp5, "outdiff", "--example"))
    assert b"AGREE" in run(ccp5, "outdiff", "fortran.out", "RESULTS.json")
    run(ccp5, "new", "hlj1", "mine")
    assert b"diffusion" in run(python, "mine/main.py", "mine/CONTROL")

    run(*install, f"ccp5-programs[all] @ {target}")
    shutil.rmtree(empty)
    for name in WITH_DECKS:
        (empty / name).mkdir(parents=True)
        (empty / name / "deck").write_text(brief(name, cli(name, "--example").out))
        (empty / name / "flags").write_text("--plot" if has_pictures_of_its_own(name) else "")
    run(python, "-c", EVERY_DECK)
    for name in WITH_DECKS:
        assert cli(name, "-o", "here", deck=(empty / name / "deck").read_text()).status == 0
        assert_begin_alike(tmp_path / "here", empty / name)
