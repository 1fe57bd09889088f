"""Runs that are stopped, starved of disk or given the wrong RESTART."""

import json
import os
import signal
import subprocess
import sys

import pytest

from common.output.folder import Folder
from common.output.restart import read_restart
from tests.support import amended, command, environment, spawn

DECK = " &CNTL NSP=64, NRUN=3000, NSEQL=100, IPRT=1, ITRAJ=70, ISAVE=300, LVACF=T\n /"
SHORT = amended(DECK, "NRUN=400, IPRT=100")
on_unix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and limits")


def outcome(folder):
    results = json.loads((folder / "RESULTS.json").read_text())
    del results["input"]["kres"]
    return results, (folder / "HISTORY").read_bytes(), (folder / "REVCON").read_bytes()


@on_unix
@pytest.mark.parametrize("name", ["SIGKILL", pytest.param("SIGTERM", marks=pytest.mark.platform), "SIGINT"])
def test_a_stopped_run_continues_bit_for_bit(cli, tmp_path, name):
    number = getattr(signal, name)
    cli("mdnacl", "-o", "whole", deck=DECK)
    for kres, step in enumerate((500, 1750)):
        (tmp_path / "CONTROL").write_text(amended(DECK, f"KRES={kres}"))
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        with subprocess.Popen(command("mdnacl", "CONTROL"), env=environment(), **pipes) as process:
            # The run blocks on its full pipe, so it cannot finish before the signal comes.
            next(line for line in process.stdout if line.split()[:1] == [str(step)])
            process.send_signal(number)
            _, message = process.communicate()
        assert process.returncode == (-number if name == "SIGKILL" else 128 + number)
        assert name == "SIGKILL" or "set KRES=1 to continue" in message
    assert cli("mdnacl", "CONTROL").status == 0
    assert outcome(tmp_path) == outcome(tmp_path / "whole")


@on_unix
@pytest.mark.parametrize(("itraj", "file"), [(0, "RESTART"), (1, "HISTORY")])
def test_a_full_disk_gives_a_message_and_leaves_restart_whole(cli, tmp_path, itraj, file):
    import resource

    deck = amended(SHORT, f"ITRAJ={itraj}")
    cli("mdnacl", deck=amended(deck, "NRUN=50"))
    saved = (tmp_path / "RESTART").read_bytes()
    room = (tmp_path / file).stat().st_size + 1000

    def fill_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))

    done = spawn("mdnacl", deck=amended(deck, "KRES=1"), preexec_fn=fill_disk)
    assert done.returncode == 2 and f"cannot write '{file}'" in done.stderr and "Traceback" not in done.stderr
    assert (tmp_path / "RESTART").read_bytes() == saved and not list(tmp_path.glob(".*"))
    assert cli("mdnacl", deck=amended(deck, "KRES=1")).status == 0
    cli("mdnacl", "-o", "whole", deck=deck)
    assert (tmp_path / "REVCON").read_bytes() == (tmp_path / "whole/REVCON").read_bytes()


@pytest.mark.skipif(not os.access("/dev/full", os.W_OK), reason="needs /dev/full")
def test_a_report_that_cannot_be_written(tmp_path):
    with open("/dev/full", "w") as full:  # noqa: PTH123
        done = spawn("mdnacl", deck=SHORT, cwd=tmp_path, stdout=full)
    assert (done.returncode, done.stderr) == (2, "mdnacl: error: cannot write the report: No space left on device.\n")


@pytest.mark.parametrize("folder", ["file", "file/below"])
def test_an_unwritable_folder(cli, tmp_path, folder):
    (tmp_path / "file").touch()
    status, report, message = cli("mdnacl", "-o", folder, deck=SHORT)
    assert (status, report) == (2, "") and f"cannot write in '{folder}'" in message


@on_unix
def test_two_runs_do_not_share_a_folder(cli, tmp_path):
    other = Folder(tmp_path)
    other.open()
    assert "another run is writing" in cli("mdnacl", deck=SHORT).err
    other.close()


@pytest.mark.parametrize(
    ("settings", "damaged", "message"),
    [
        ("TEMP=900", None, "TEMP cannot change with KRES=1: the run had TEMP=1200.0"),
        ("NSP=8", None, "NSP cannot change"),
        ("NRUN=100", None, "RESTART is already at step 400"),
        ("", "RESTART", "is damaged"),
        ("", "HISTORY", "is cut short"),
    ],
)
def test_a_continuation_that_cannot_be_right_is_refused(cli, tmp_path, settings, damaged, message):
    cli("mdnacl", deck=SHORT)
    if damaged:
        os.truncate(tmp_path / damaged, 5000)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    status, _, said = cli("mdnacl", deck=amended(SHORT, f"KRES=1, {settings}"))
    assert status == 2 and message in said
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_run_that_blows_up_stops_with_the_step_and_the_cause(cli, tmp_path):
    status, report, message = cli("mdnacl", deck=amended(SHORT, "TSTEP=0.08"))
    assert status == 3 and "error: step " in message and "TSTEP=0.08, in ps" in message
    assert "nan" not in report.lower() and not (tmp_path / "RESULTS.json").exists()
    assert read_restart(tmp_path / "RESTART").header["step"] == 0


@on_unix
def test_a_terminal_gets_a_progress_bar(tmp_path):
    ours, terminal = os.openpty()
    (tmp_path / "CONTROL").write_text(" &CNTL NRUN=10000000 /")
    options = {"cwd": tmp_path, "env": environment(), "stdout": subprocess.DEVNULL, "stderr": terminal}
    with subprocess.Popen(command("mdnacl", "CONTROL"), **options) as process:
        os.close(terminal)
        shown = b""
        while b"left" not in shown:
            shown += os.read(ours, 1000)
        process.terminate()
    os.close(ours)
    assert b" of 10000000, " in shown
