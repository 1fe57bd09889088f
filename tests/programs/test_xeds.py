import json
import lzma

import numpy as np
import pytest
from matplotlib.backend_bases import KeyEvent, MouseEvent
from PIL import Image

from common.cells.layout import Layout
from common.formats.eds import read_layout
from common.job.job import Job
from programs.xeds import main
from tests import oracles
from tests.eds import pack_frames
from tests.support import TESTDATA, shared, simulate

AMU = 1.66053906660e-27
BLUE, RED = (0x1F, 0x77, 0xB4), (0xD6, 0x27, 0x28)
KINDS = [1] * 60 + [2] * 20


def moving(frames=4):
    """In a box of 20 by 10: kind 1 moves right along the bottom, and kind 2 moves up at the top right."""
    start = np.array(
        [(0.5 + n % 15, 0.5 + n // 15) for n in range(60)] + [(15.5 + n % 5, 5.2 + n // 5) for n in range(20)]
    )
    velocities = np.array([(0.1, 0.0)] * 60 + [(0.0, 0.2)] * 20)
    return {10 * n: start + n * velocities for n in range(frames)}, dict.fromkeys(range(0, 10 * frames, 10), velocities)


def write_pair(folder, prefix="", **form):
    positions, momenta = moving()
    (folder / f"{prefix}pos.bin").write_bytes(pack_frames(KINDS, (20, 10), 1e-9, positions, **form))
    (folder / f"{prefix}mom.bin").write_bytes(pack_frames(KINDS, (20, 10), 1000 * AMU, momenta, **form))


def results_in(folder):
    return json.loads((folder / "RESULTS.json").read_text())


def pixels_of(colour, picture):
    """Their columns and rows, to the left of the key."""
    pixels = np.asarray(picture.convert("RGB"), int)[:, : picture.width * 86 // 100]
    return np.argwhere(abs(pixels - colour).max(axis=2) < 24)[:, ::-1]


def test_either_byte_order_gives_the_same_figures_and_pictures(cli, tmp_path):
    for folder, form in (("little", {}), ("big", {"order": ">", "first_kind": 0})):
        write_pair(tmp_path, "TEST", **form)
        assert cli("xeds", "-o", folder, deck=" &CNTL PRNAME='TEST', NGRID=4, NHIST=4 /").status == 0
        (tmp_path / "TESTmom.bin.xz").write_bytes(lzma.compress((tmp_path / "TESTmom.bin").read_bytes()))
    for name in ("RESULTS.json", "animation.gif", "frame_0004.png"):
        assert (tmp_path / "little" / name).read_bytes() == (tmp_path / "big" / name).read_bytes()
    tables = results_in(tmp_path / "big")["tables"]
    assert tables["density_x"] == {"x": [2.5, 7.5, 12.5, 17.5], "density": [0.4] * 4}
    assert tables["grid"]["density"] == pytest.approx([0.8, 0, 0.8, 0, 0.8, 0, 0, 0.8])
    assert tables["grid"]["momentum_x"] == pytest.approx([100, 0, 100, 0, 100, 0, 0, 0])
    assert tables["grid"]["momentum_y"] == pytest.approx([0] * 7 + [200])


def test_the_particles_are_drawn_where_they_are_and_move_in_the_animation(cli, tmp_path):
    write_pair(tmp_path)
    assert cli("xeds", "pos.bin").status == 0
    with Image.open(tmp_path / "animation.gif") as film:
        centres = []
        for n in range(film.n_frames):
            film.seek(n)
            centres.append([pixels_of(colour, film).mean(axis=0) for colour in (BLUE, RED)])
    blue, red = np.array(centres).transpose(1, 0, 2)
    scale = (red[0, 0] - blue[0, 0]) / 10  # pixels in a nm
    assert len(blue) == 4 and blue[0, 1] - red[0, 1] == pytest.approx(4.7 * scale, abs=1)
    assert (*(blue[-1] - blue[0]), *(red[-1] - red[0])) == pytest.approx(scale * np.array([0.3, 0, 0, -0.6]), abs=1)


def test_species_zoom_and_frames_are_chosen(cli, tmp_path):
    write_pair(tmp_path)
    counts = {}
    for settings in ("", "NAME='2'", "ZOOM=0.75,0.5,1,1"):
        assert cli("xeds", deck=f" &CNTL {settings} NSKIP=1, IFRAME=2, IPNG=1, LGIF=F /").status == 0
        assert sorted(path.name for path in tmp_path.glob("*.*[gf]")) == ["frame_0002.png", "frame_0004.png"]
        with Image.open(tmp_path / "frame_0002.png") as picture:
            counts[settings[:4]] = [len(pixels_of(colour, picture)) for colour in (BLUE, RED)]
    assert counts[""][0] == pytest.approx(3 * counts[""][1], rel=0.05) and counts["NAME"] == [0, counts[""][1]]
    assert counts["ZOOM"][0] == 0 and counts["ZOOM"][1] > 10 * counts[""][1]


@pytest.mark.parametrize(
    "settings",
    ["NTRAIL=2", "ARROW='momentum'", "ARROW='direction'", "LHIST=T", "MODE='grid'", "MODE='relief', RELIEF='momentum'"],
)
def test_each_way_of_drawing_gives_its_own_picture(cli, tmp_path, settings):
    write_pair(tmp_path)
    assert cli("xeds", "-o", "plain", deck=" &CNTL LGIF=F /").status == 0
    assert cli("xeds", deck=f" &CNTL {settings}, LGIF=F /")[::2][0] == 0
    assert (tmp_path / "frame_0004.png").read_bytes() != (tmp_path / "plain/frame_0004.png").read_bytes()


@pytest.mark.parametrize("program", ["mdnacl", "mcmuvt", "mdcspc", "hstoch", "hlines"])
def test_any_history_is_shown_and_counted(cli, tmp_path, program):
    history = TESTDATA / "formats/2" / program / "HISTORY"
    view = "z" if program == "hlines" else "y"
    status, _, err = cli("xeds", deck=f" &CNTL HISTORY='{history}', VIEW='{view}', NTRAIL=1, ARROW='direction' /")
    assert status == 0 and "warning" not in err
    results, last = results_in(tmp_path), history.read_text().rpartition("timestep")[2].split()
    grid = results["tables"]["grid"]
    area = np.prod([np.diff(np.unique(grid[axis]))[0] for axis in list(grid)[:2]])
    assert sum(grid["density"]) * area == pytest.approx(int(last[1])) == sum(results["values"]["populations"])


def test_a_trajectory_with_no_velocities_has_no_arrows(cli, tmp_path):
    oracles.write_xyz(tmp_path / "one.xyz", 9 * np.eye(3), ["$a$", "Ar"], [[0, 0, 0], [1, 2, 3]])
    assert cli("xeds", "one.xyz").status == 0 and (tmp_path / "frame_0001.png").exists()
    status, _, err = cli("xeds", deck=" &CNTL HISTORY='one.xyz', ARROW='momentum' /")
    assert status == 2 and "it has no velocities" in err


def test_a_wall_that_holds_the_fluids_momentum_gets_no_arrow(tmp_path):
    wall = {"shape": ["fill", "rectangle"], "kind": [1, 2], "xy": [[0, 0], [0, 0], [None, 12], [None, 1]]}
    simulate("md2dlj", tmp_path, **wall, smassd=[40, 4e11], nofcxx=12, lreslx=1, lreslv=1, nrun=200, nseql=0)
    results = main.run(main.Control(lgif=False), job := Job(tmp_path))
    assert (tmp_path / "RESTART").exists() and results.values["populations"] == [264, 24]
    assert main.read_film(job.control, job).fixed.tolist() == [False, True]


@pytest.mark.parametrize(
    ("name", "damage", "status", "message"),
    [
        ("pos.bin", lambda good: good[:-7], 0, "pos.bin is cut off in frame 4"),
        ("mom.bin", lambda good: good[:-1284], 0, "lack step 30"),
        ("pos.bin", lambda good: good[:1000], 2, "cut off before its first frame"),
        ("pos.bin", lambda good: good[:1300], 2, "holds no whole frame"),
        ("pos.bin", lambda good: good[:-8] + b"\xff" * 8, 2, "frame 4 holds what are not numbers"),
        ("pos.bin", lambda good: bytes(2000), 2, "pos.bin"),
        ("mom.bin", lambda good: pack_frames([1, 1], (2, 2), 1.0, {}), 2, "Is it from another run?"),
    ],
)
def test_a_damaged_file_is_named(cli, tmp_path, name, damage, status, message):
    write_pair(tmp_path)
    (tmp_path / name).write_bytes(damage((tmp_path / name).read_bytes()))
    found = cli("xeds", deck=" &CNTL LGIF=F /")
    assert found.status == status and message in found.err


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ("PRNAME='other'", "there is no otherpos.bin to show"),
        ("NAME='3'", "has no '3'. It holds 1, 2"),
        ("NSKIP=4", "leaves none of the frames"),
        ("ZOOM=0.5,0.5,0.2,1", "lower left corner"),
        ("VIEW='x'", "is two-dimensional"),
        ("NOFCXX=10, NTRAIL=3", "NTRAIL means nothing with MODE='layout'"),
    ],
)
def test_bad_input_is_named(cli, tmp_path, settings, message):
    write_pair(tmp_path)
    status, _, err = cli("xeds", deck=f" &CNTL {settings} /")
    assert status == 2 and message in err


def test_a_line_at_any_angle_is_a_chain_of_neighbours_that_holds_back_a_fill():
    for y1, y2 in [*np.random.default_rng(0).uniform(3, 27, (40, 2)), (5, 5), (5.25, 5.25), (4, 24), (24, 4)]:
        for flipped in (False, True):
            layout = Layout(*(30, 20) if flipped else (20, 30))
            count = layout.draw("line", 1, *(y1, -2, y2, 22) if flipped else (-2, y1, 22, y2))
            layout.draw("fill", 2, 0, 0)
            assert layout.kinds[0, 0] == 2 and layout.kinds[-1, -1] == 0 and count < 2.1 * max(20, abs(y2 - y1))


def test_shapes_cover_their_areas_in_order():
    layout = Layout(40, 30)
    assert layout.draw("rectangle", 1, 12, 8, 2, 3) == 100 and layout.draw("outline", 2, 20, 0, 30, 10) == 72
    assert layout.draw("fill", 3, 25, 5) == 128 and layout.draw("point", 4, 25.2, 5.2) == 1
    assert layout.draw("disc", 5, 20, 20, 8) == pytest.approx(2 * np.pi * 64, rel=0.02)
    assert layout.draw("fill", 0, 5, 5) == 100 and np.bincount(layout.kinds.ravel())[1:5].tolist() == [0, 72, 127, 1]
    assert layout.particles()[0][layout.particles()[1] == 4].tolist() == [[25.25, 5.25]]


def test_md2dlj_starts_from_the_layout_that_a_deck_makes_and_a_second_deck_alters(cli, tmp_path):
    shapes = "SHAPE='fill','disc', KIND=1,2, XY(:,1)=0,0, XY(:,2)=5,6,2"
    assert cli("xeds", deck=f" &CNTL PRNAME='my', NOFCXX=14, NOFCYY=12, {shapes} /").status == 0
    assert (tmp_path / "layout.png").exists() and (tmp_path / "mylay.bin").stat().st_size == 24 * 336 + 16
    run = "PRNAME='my', SMASSD=40,4E11, NSPEC=2, NRUN=50, NSEQL=0"
    cli("md2dlj", "-o", "file", deck=f" &CNTL {run} /")
    cli("md2dlj", "-o", "deck", deck=f" &CNTL {run}, NOFCXX=14, NOFCYY=12, {shapes} /")
    assert (tmp_path / "file/REVCON").read_bytes() == (tmp_path / "deck/REVCON").read_bytes()

    assert cli("xeds", deck=" &CNTL PRNAME='my', LAYOUT='mylay.bin', SHAPE='fill', KIND=0, XY=5,6 /").status == 0
    assert results_in(tmp_path)["values"]["populations"] == [310] and (tmp_path / "previous/1/mylay.bin").exists()


def test_the_authors_parameter_file_gives_the_editor_its_mesh(cli, tmp_path):
    text = "\n".join(shared("newsletters/ccp5-38-1993.txt").read_text().splitlines()[1066:1170])
    assert cli("xeds", deck=text).status == 0 and read_layout(tmp_path / "testlay.bin").kinds.size == 2888


def mouse(name, axes, x, y, **more):
    MouseEvent(name, axes.figure.canvas, *axes.transData.transform((x, y)), **more)._process()


def test_the_mouse_draws_what_a_deck_would(cli, tmp_path, monkeypatch):
    def draw(editor):
        shown(editor)
        for tool, kind, start, end in (
            (3, 1, (2, 2), (12, 9)), (5, 0, (6, 6), (6, 6)), (4, 2, (16, 15), (16, 18)), (2, 3, (0.1, 0.1), (25, 25))
        ):  # fmt: skip
            editor.tools.set_active(tool), editor.kinds.set_active(kind)
            mouse("button_press_event", editor.axes, *start, button=1)
            mouse("motion_notify_event", editor.axes, *end)
            mouse("button_release_event", editor.axes, *end, button=1)
        editor.undo._observers.process("clicked", None)

    monkeypatch.setenv("MPLBACKEND", "Agg")
    shown = main.Editor.show
    monkeypatch.setattr(main.Editor, "show", draw)
    assert cli("xeds", "--live", deck=" &CNTL MODE='layout' /").status == 0
    expected = Layout(20, 20)
    expected.draw("outline", 2, 2, 2, 12, 9), expected.draw("fill", 1, 6, 6), expected.draw("disc", 3, 16, 15, 3)
    assert np.array_equal(read_layout(tmp_path / "lay.bin").kinds, expected.kinds)


def test_the_window_steps_zooms_and_changes_mode(cli, tmp_path, monkeypatch):
    def watch(window, rate):
        shown(window, rate)
        KeyEvent("key_press_event", window.figure.canvas, "left")._process()
        mouse("scroll_event", window.view.axes, 18, 9, step=1)
        window.kinds.set_active(0)
        seen.append(
            (window.frame, window.settings.region.tolist(), [len(it.get_xdata()) for it in window.view.axes.lines])
        )
        for n in (1, 2, 0):
            window.modes.set_active(n), window.extras.set_active(n), window.figure.canvas.draw()
            seen.append(window.view.axes.name)

    write_pair(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "Agg")
    shown, seen = main.Window.show, []
    monkeypatch.setattr(main.Window, "show", watch)
    assert cli("xeds", "--live", deck=" &CNTL LGIF=F /").status == 0
    assert seen[0][::2] == (3, [20]) and np.ravel(seen[0][1]) == pytest.approx([6, 3, 58 / 3, 29 / 3], abs=0.05)
    assert seen[1:] == ["rectilinear", "3d", "rectilinear"]


def test_a_long_trajectory_is_thinned_unless_the_deck_says_not(cli, tmp_path):
    (tmp_path / "pos.bin").write_bytes(pack_frames(KINDS, (20, 10), 1e-9, moving(250)[0]))
    assert "one in 4 is taken" in cli("xeds", deck=" &CNTL LGIF=F /").err
    assert results_in(tmp_path)["values"]["frames"] == 63 and (tmp_path / "frame_0249.png").exists()
    assert cli("xeds", deck=" &CNTL LGIF=F, IFRAME=1 /").status == 0 and results_in(tmp_path)["values"]["frames"] == 250
