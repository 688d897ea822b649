"""Files are replaced whole or not at all, and names stay text."""

import os
from collections import defaultdict

import pytest
from matplotlib.figure import Figure

import lyapsos as ls
from lyapsos.bench.report import scaling_figure, table
from lyapsos.cli.main import main
from lyapsos.files import replacing

MARKUP = r"$\nosuch{$ <b>_"


def test_a_failed_write_leaves_the_old_file_and_no_other(tmp_path):
    (path := tmp_path / "kept").write_text("old")
    with pytest.raises(ls.LyapsosError, match="No space left"), replacing(path) as scratch:
        scratch.write_text("half")
        raise OSError(28, "No space left on device")
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("kept", "old")]


@pytest.mark.skipif(os.name != "posix", reason="needs links and modes")
def test_a_replaced_file_keeps_its_mode_and_its_links(tmp_path):
    (path := tmp_path / "private.toml").touch(0o600)
    (link := tmp_path / "link.toml").symlink_to(path)
    ls.load("parrilo").save(link)
    assert (ls.load(path), path.stat().st_mode & 0o777) == (ls.load("parrilo"), 0o600)


@pytest.mark.parametrize("option", ["--save", "--plot"])
@pytest.mark.parametrize("path", ["missing/out.png", ".", "new/", "long" * 80], ids=range(4))
def test_a_bad_path_is_reported_before_solving(
    tmp_path, monkeypatch, capsys, no_solver, option, path
):
    monkeypatch.chdir(tmp_path)
    assert main(["roa", "van-der-pol", option, path]) == 2
    assert "cannot be written" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_a_name_stays_text_in_a_plot():
    region = ls.region_of_attraction(ls.System({"x": "-x + x^3"}, name=MARKUP))
    ax = region.plot(ax=Figure().add_subplot())
    ax.figure.draw_without_rendering()  # As mathematics, the name would raise an error.
    assert ax.get_title().replace(r"\$", "$") == MARKUP


def test_a_name_stays_text_in_a_benchmark_report():
    named = {"problem": f"{MARKUP}\n\x1b[2J", "family": MARKUP, "cone": "sos"}
    row = defaultdict(lambda: None, named, status="certified", size=2, seconds=1, peak_bytes=1e6)
    assert table([row]).split("\n")[1].startswith(f"{MARKUP}  [2J  ")
    figure = scaling_figure([row])
    figure.draw_without_rendering()
    assert figure.axes[0].get_title() == f"{MARKUP}: seconds"
