"""What users stored with a release opens whole, and goes on."""

import json
import shutil

import pytest

from common.formats.configuration import read_configuration
from common.formats.trajectory import read_frames
from common.results import Results
from tests.stored_runs import EXPECTED, STORED, decks, differences, expected_of, figures, shortened


@pytest.fixture(scope="module")
def expected():
    return json.loads(EXPECTED.read_text())


def results_in(folder):
    return Results.from_json((folder / "RESULTS.json").read_text())


def frames_in(folder):
    return [frame.positions.tolist() for frame in read_frames(folder / "HISTORY")]


def assert_goes_on(stored, continued, unbroken):
    """The past is kept, and nothing is lost or doubled. None of this depends on the physics."""
    old, new, whole = map(results_in, (stored, continued, unbroken))
    assert new.series["step"] == whole.series["step"]
    assert new.values.get("steps_averaged") == whole.values.get("steps_averaged")
    for name, column in old.series.items():  # the last step is made again
        assert new.series[name][: len(column) - 1] == column[:-1], name

    before, after = frames_in(stored), frames_in(continued)
    assert after[: len(before) - 1] == before[:-1] and len(after) == len(frames_in(unbroken))
    if stored.name != "mcmuvt":  # whose atoms come and go
        assert read_configuration(continued / "REVCON").names == read_configuration(stored / "REVCON").names
        assert (continued / "HISTORY").stat().st_size == (unbroken / "HISTORY").stat().st_size


@pytest.mark.parametrize("run", STORED)
def test_stored_files_open_whole_and_the_run_goes_on_to_the_expected_figures(cli, tmp_path, expected, run):
    stored = STORED[run]
    old, document = results_in(stored), json.loads((stored / "RESULTS.json").read_text())
    assert all(getattr(old, name) == content for name, content in document.items() if name != "format")

    shutil.copytree(stored, tmp_path, dirs_exist_ok=True)  # for any data files
    shutil.copytree(stored, tmp_path / "continued")
    ways = decks(stored)
    for way, deck in ways.items():
        assert cli(stored.name, "-o", way, deck=deck).status == 0
    if "continued" in ways:
        assert_goes_on(stored, tmp_path / "continued", tmp_path / "unbroken")

    advice = "If the run is new, or a result was truly corrected: python -m tests.stored_runs"
    assert run in expected, advice
    for way in ways:
        found = figures(results_in(tmp_path / way))
        assert not differences(found, expected_of(expected[run], way), stored.name), f"{way}. {advice}"


def test_the_sums_of_a_long_column_notice_any_change_but_rounding():
    def differ(other):
        return bool(differences({"g": shortened(other)}, {"g": shortened(column)}, "hlj1"))

    column = [n / 7 for n in range(40)]
    assert not differ([x * (1 + 1e-11) for x in column])
    assert differ(column[::-1]) and differ([*column, 0.0]) and differ([-x for x in column])
    assert all(differ([*column[:n], column[n] + 1e-5, *column[n + 1 :]]) for n in range(40))
