"""Runs that survive the machine: its folders, its launchers and its signals."""

import importlib.util
import json
import shutil
import signal
import subprocess
import sys
import time
from types import SimpleNamespace

import pytest

import programs
from common import memory
from common.errors import InputError, OutputError
from common.job.job import Job
from common.output import folder as folders
from tests.support import MPIEXEC, amended, command, environment, simulate, spawn

SMALL = " &CNTL NSP=108, RCUT=2.4, NRUN=200, NSEQL=0, ITRAJ=10\n /"


def names_in(folder):
    return {path.name for path in folder.iterdir()} - {"previous"}


def test_a_new_run_sets_aside_all_that_the_last_one_wrote_and_nothing_else(cli, tmp_path):
    cli("hlj1", "--plot", deck=SMALL)
    written = names_in(tmp_path)
    shutil.copy("rdf.png", "best.png")
    (tmp_path / "notes.tsv").touch()
    cli("hlines", "--plot", deck=" &CNTL NRUN=2, NSEQL=0 /")
    assert names_in(tmp_path / "previous/1") == written >= {"HISTORY", "rdf.png"}
    cli("thbrel", deck=" &CNTL /")
    assert names_in(tmp_path) == {"best.png", "notes.tsv", "RESULTS.json", "REVCON", "REVCON.cif"}


def test_another_codes_files_are_not_a_last_run(cli, tmp_path):
    (tmp_path / "HISTORY").write_text("DL_POLY's")
    cli("hlj1", deck=" &CNTL NRUN=0 /")
    assert (tmp_path / "HISTORY").read_text() == "DL_POLY's"


def test_an_analysis_leaves_the_run_able_to_go_on_and_keeps_its_own_results(cli, tmp_path):
    cli("hlj1", deck=SMALL)
    assert cli("dencor", "HISTORY", "--plot").status == 0 and cli("curden", "HISTORY").status == 0
    assert names_in(tmp_path) == {"HISTORY", "RESTART", "REVCON", "RESULTS.json"}
    assert cli("hlj1", deck=amended(SMALL, "KRES=1, NRUN=300")).status == 0
    kept = [json.loads(path.read_text())["program"] for path in sorted(tmp_path.glob("previous/*/RESULTS.json"))]
    assert kept == ["hlj1", "dencor", "curden"]


@pytest.mark.parametrize("interrupted", [False, True])
def test_the_advice_to_start_from_revcon_works_with_a_folder(cli, tmp_path, interrupted):
    cli("hlj1", "-o", "run", deck=SMALL)
    if interrupted:
        (tmp_path / "run/REVCON").unlink()
    err = cli("hlj1", "-o", "run", deck=amended(SMALL, "KRES=1, NRUN=300, TEMP=2")).err
    if interrupted:
        assert "first end this run as it is, with NRUN=200" in err
        cli("hlj1", "-o", "run", deck=amended(SMALL, "KRES=1, NRUN=200"))
    assert "KRES=0, CONFIG='run/REVCON'" in err
    for start in ("run/REVCON", "REVCON"):
        assert cli("hlj1", "-o", "run", deck=amended(SMALL, f"CONFIG='{start}', TEMP=2")).status == 0
    assert "use CONFIG='run/REVCON'" in cli("hlj3", "-o", "run", deck=amended(SMALL, "KRES=1")).err


def test_an_example_runs_in_the_folder_to_which_it_was_written(cli):
    assert cli("voron3", "-o", "run", deck=cli("voron3", "--example", "-o", "run").out).status == 0


def test_a_program_with_no_steps_holds_its_folder_to_the_end(tmp_path):
    (job := Job(tmp_path)).open(programs.load("thbrel").Control())
    job.begin()
    assert "another run is writing" in spawn("hlj1", "-o", tmp_path, deck=" &CNTL NRUN=0 /").stderr
    simulate("thbrel", tmp_path)  # as a notebook would, after the first had failed
    assert spawn("hlj1", "-o", tmp_path, deck=" &CNTL NRUN=0 /").returncode == 0


@pytest.mark.skipif(sys.platform == "win32", reason="there the other tests try the real thing")
def test_windows_locks_a_file(tmp_path, monkeypatch):
    import fcntl

    def locking(descriptor, mode, length):
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise PermissionError from None

    monkeypatch.setattr(folders, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setitem(sys.modules, "msvcrt", SimpleNamespace(locking=locking, LK_NBLCK=2))
    (first := folders.Folder(tmp_path)).open()
    with pytest.raises(OutputError, match="another run"):
        folders.Folder(tmp_path).open()
    first.close()
    assert not names_in(tmp_path)


@pytest.mark.skipif(not MPIEXEC, reason="needs mpiexec")
@pytest.mark.platform
def test_a_serial_program_refuses_several_ranks_unless_each_has_its_own_run(tmp_path):
    def launch(*words, deck=SMALL):
        options = {"cwd": tmp_path, "env": environment(), "capture_output": True, "text": True, "timeout": 120}
        return subprocess.run([MPIEXEC, "-n", *words], input=deck, **options)

    (tmp_path / "deck").write_text(SMALL)
    for words in (command("hlj3"), command("hlj3", "deck"), command("namelist")):
        done = launch("2", *words)
        assert done.returncode == 2 and done.stderr.count("is not an MPI program") == 1
    assert names_in(tmp_path) == {"deck"} and launch("1", *command("hlj3")).returncode == 0
    assert launch("2", "sh", "-c", " ".join(command("hlj3", "deck", "-o", "run$PMI_RANK")), deck="").returncode == 0


@pytest.mark.parametrize(
    ("name", "variables", "message"),
    [
        ("soton_par", {"OMPI_COMM_WORLD_SIZE": "2", "OMPI_COMM_WORLD_RANK": "0", "PMIX_RANK": "0"}, "another MPI"),
        ("soton_par", {"SLURM_NTASKS": "2", "SLURM_PROCID": "0"}, "2 tasks without MPI"),
        ("soton_par", {"SLURM_STEP_NUM_TASKS": "2", "SLURM_PROCID": "1", "SLURM_JOB_ID": "7"}, "2 tasks without MPI"),
        ("hlj3", {"SLURM_STEP_NUM_TASKS": "2", "SLURM_PROCID": "0", "SLURM_JOB_ID": "7"}, "not an MPI program"),
        ("hlj3", {"SLURM_NTASKS": "8", "SLURM_PROCID": "0", "SLURM_JOB_ID": "7"}, "finished"),  # a batch script
    ],
)
def test_other_launchers_are_explained(tmp_path, name, variables, message):
    done = spawn(name, deck=" &CNTL NSP=500, NRUN=0 /", cwd=tmp_path, env=environment(**variables))
    assert message in done.stderr and done.returncode == 2 * (message != "finished")


@pytest.mark.parametrize("source", ["slurm", "cgroup 1", "cgroup 2"])
def test_the_memory_check_knows_a_batch_jobs_limit(tmp_path, monkeypatch, source):
    if source == "slurm":
        monkeypatch.setenv("SLURM_MEM_PER_CPU", "10"), monkeypatch.setenv("SLURM_CPUS_ON_NODE", "2")
    else:
        line, job, name = (
            ("4:memory:/job/step", "memory/job", "limit_in_bytes") if "1" in source else ("0::/job/step", "job", "max")
        )
        (tmp_path / job / "step").mkdir(parents=True)
        (tmp_path / job / f"memory.{name}").write_text("20971520\n")
        (tmp_path / job / f"step/memory.{name}").write_text("max\n")
        (tmp_path / "own").write_text(f"{line}\n")
        monkeypatch.setattr(memory, "_OWN_GROUPS", tmp_path / "own"), monkeypatch.setattr(memory, "_GROUPS", tmp_path)
    with pytest.raises(InputError, match=r"this batch job.* has 0\.021 GB"):
        simulate("hlj3", nsp=100_000)


@pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.platform
def test_a_second_signal_ends_a_kernel(tmp_path, number):
    deck = " &CNTL NSP=500, TSTEP={}, NRUN={}, NSEQL=0, LRDF=F, IMSD=0 /"
    spawn("sphere", deck=deck.format(0.1, 1), cwd=tmp_path)  # which compiles it
    (tmp_path / "deck").write_text(deck.format(1e6, 1))  # a step of hours
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    env = environment(PYTHONUNBUFFERED="1")
    with subprocess.Popen(command("sphere", "deck"), cwd=tmp_path, env=env, **pipes) as process:
        try:
            next(line for line in process.stdout if "vectors of the starting cell" in line)
            time.sleep(3)
            process.send_signal(number)
            assert next(line for line in process.stderr if line.strip()).startswith(
                ("Finishing", "sphere: interrupted")
            )
            process.send_signal(number)
            assert process.wait(60) == 128 + number
        finally:
            process.kill()


@pytest.mark.skipif(sys.platform == "win32", reason="needs a shell")
@pytest.mark.parametrize(
    "rest", [" | head -1", ".hlj1 deck >&-", ".hlj1 deck 2>&- | head -1", ".hlj1 --help | true", " >&-"]
)
def test_no_traceback_from_a_stdout_that_has_gone(tmp_path, rest):
    (tmp_path / "deck").write_text(SMALL)
    env = environment(PYTHONUNBUFFERED="1")
    done = subprocess.run(f"{sys.executable} -m programs{rest}", shell=True, cwd=tmp_path, env=env, capture_output=True)
    assert b"Traceback" not in done.stderr and b"Error" not in done.stderr
    assert rest != ".hlj1 deck >&-" or (tmp_path / "RESULTS.json").exists()


@pytest.mark.parametrize("name", ["cascade", "symlat", "thbfit"])
def test_one_hint_names_all_that_is_missing(cli, monkeypatch, name):
    deck, find = cli(name, "--example").out, importlib.util.find_spec
    missing = "scipy", "spglib", "matplotlib"
    monkeypatch.setattr(importlib.util, "find_spec", lambda it, *more: None if it in missing else find(it, *more))
    assert 'pip install scipy spglib matplotlib (or pip install ".[lattice,plot]"' in cli(name, "--plot", deck=deck).err


def test_edge_values(cli, tmp_path):
    assert cli("thbphon", deck=" &CNTL AMASS=1.0E-300,1.0E-300, LQHA=T, NPATH=5, MESH=2,2,2 /").status == 2
    deck = " &CNTL NSP=8, DENS=1e-06, NRUN=6, NSEQL=0 /"
    assert spawn("scn", deck=deck, cwd=tmp_path, env=environment(NUMBA_DISABLE_JIT="1")).returncode == 0
