"""The windows of --live on a real X server, worked by its own pointer. These need Debian's xvfb and xdotool."""

import json
import os
import shutil
import signal
import subprocess
import time

import numpy as np
import pytest
from PIL import ImageGrab

from common.formats.eds import read_layout
from common.output.restart import read_restart
from tests.programs.test_xeds import BLUE, RED, write_pair
from tests.support import command, environment

pytestmark = [
    pytest.mark.platform,
    pytest.mark.skipif(not (shutil.which("Xvfb") and shutil.which("xdotool")), reason="needs Xvfb and xdotool"),
]


class Screen:
    """With no window manager, a window opens at the top left. Places are fractions of its figure."""

    def __init__(self, display, folder):
        self.display, self.folder, self.process = display, folder, None

    def open(self, name, deck, inches):
        (self.folder / "CONTROL").write_text(deck)
        self.size, variables = 100 * np.array(inches), environment(DISPLAY=self.display, MPLBACKEND="TkAgg")
        self.process = subprocess.Popen(
            command(name, "CONTROL", "--live"), cwd=self.folder, env=variables, stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE, text=True,
        )  # fmt: skip
        self.until(lambda: np.mean(self.look() == 255) > 0.2 and self.look().std() > 20)

    def look(self):
        return np.asarray(ImageGrab.grab((0, 0, *self.size.astype(int)), xdisplay=self.display), int)

    def count(self, colour):
        """Its pixels, to the left of any key and controls."""
        return int(np.sum(abs(self.look()[:, :700] - colour).max(axis=2) < 10))

    def until(self, has_happened):
        deadline = time.monotonic() + 60
        while not has_happened():
            assert self.process.poll() is None, self.process.stderr.read()
            assert time.monotonic() < deadline
            time.sleep(0.1)

    def do(self, x, y, *action):
        place = (str(round(n)) for n in self.size * (x, 1 - y))
        subprocess.run(
            ["xdotool", "mousemove", *place, "sleep", "0.3", *action], env={**os.environ, "DISPLAY": self.display}
        )

    def click(self, x, y, button=1):
        self.do(x, y, "click", str(button))

    def end(self):
        messages = self.process.communicate(timeout=120)[1]
        assert "Traceback" not in messages
        return self.process.returncode, messages


@pytest.fixture
def screen(tmp_path):
    pytest.importorskip("tkinter")
    flags = ["-displayfd", "1", "-screen", "0", "1280x900x24", "-dpi", "96", "-nolisten", "tcp", "-noreset"]
    with subprocess.Popen(["Xvfb", *flags], stdout=subprocess.PIPE, text=True) as server:
        screen = Screen(f":{server.stdout.readline().strip()}", tmp_path)
        try:
            yield screen
        finally:
            if screen.process:
                screen.process.kill()
            server.terminate()


def test_the_editor_of_xeds(screen, tmp_path):
    screen.open("xeds", " &CNTL NOFCXX=20 /", (11, 7.5))
    screen.click(0.87, 0.813)  # an outline
    screen.do(0.29, 0.3, "mousedown", "1")
    screen.do(0.59, 0.74, "mouseup", "1")
    screen.until(lambda: screen.count(BLUE))
    screen.click(0.87, 0.744)  # a fill
    screen.click(0.87, 0.58)  # of kind 2
    screen.click(0.44, 0.52)
    screen.until(lambda: screen.count(RED))
    screen.click(0.92, 0.045)
    assert screen.end()[0] == 0
    positions, kinds, _ = read_layout(tmp_path / "lay.bin").particles()
    assert np.bincount(kinds).tolist() == [0, 72, 128] and positions.mean(axis=0).tolist() == [10, 10]


def test_the_viewer_of_xeds(screen, tmp_path):
    write_pair(tmp_path)
    screen.open("xeds", " &CNTL LGIF=F /", (11, 7.5))
    screen.until(lambda: screen.count(BLUE) > 10_000)
    first = screen.look()[100:650, :700]
    screen.click(0.82, 0.04)  # Play
    screen.until(lambda: np.any(screen.look()[100:650, :700] != first))
    screen.click(0.82, 0.04)
    screen.click(0.87, 0.43)  # kind 1
    screen.until(lambda: screen.count(BLUE) < 3000)
    before = screen.count(RED)
    screen.click(0.7, 0.65, button=4)  # the wheel
    screen.until(lambda: screen.count(RED) > 1.5 * before)
    screen.click(0.87, 0.875)  # the grid
    screen.until(lambda: not screen.count(RED))
    screen.click(0.94, 0.04)
    assert screen.end()[0] == 0


def saved_step(folder):
    return read_restart(folder / "RESTART").header["step"] if (folder / "RESTART").exists() else 0


def test_the_controls_of_nemd(screen, tmp_path):
    screen.open("nemd", " &CNTL SHEAR=0, IPRT=20, ISAVE=40 /", (12, 7.5))
    screen.until(lambda: saved_step(tmp_path) > 20)  # or a slow machine may still be painting the first frame
    before = screen.look()[125:160, 800:]  # the figures, which change as it runs
    screen.until(lambda: np.any(screen.look()[125:160, 800:] != before))
    slider = screen.look()[515:545, 890:1130]
    screen.click(0.745 + 0.2 * (3 - 0.1) / 3.9, 0.295)  # a temperature of 3
    screen.until(lambda: np.any(screen.look()[515:545, 890:1130] != slider))
    screen.process.send_signal(signal.SIGINT)
    assert screen.end()[0] == 130
    with np.load(tmp_path / "RESTART") as restart:
        assert restart["thermostat.temperature"] == pytest.approx(3, abs=0.05)
        assert json.loads(restart["header"].item())["step"] > 20
