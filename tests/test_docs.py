"""The examples, and the Python and TOML in the README and the manual, all run."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import lyapsos as ls
from lyapsos.cli.main import main

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE
    )


def run(script, folder):
    done = subprocess.run([sys.executable, script], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda p: p.name)
def test_an_example_runs(script, tmp_path):
    run(script, tmp_path)


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_the_python_of_a_page_runs(page, tmp_path):
    for text in blocks(page, "toml")[:1]:
        (tmp_path / "motor.toml").write_text(text, "utf-8")
    (tmp_path / "page.py").write_text("\n".join(blocks(page, "python")), "utf-8")
    run("page.py", tmp_path)


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", ROOT / "docs" / "tutorial.md"], ids=["readme", "tutorial"]
)
def test_the_first_commands_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # With every table of the tutorial, so with its uncertain mass too.
    Path("motor.toml").write_text("\n".join(blocks(page, "toml")), "utf-8")
    lines = [shlex.split(line, True) for text in blocks(page, "sh") for line in text.splitlines()]
    commands = [words[1:] for words in lines if words[0] == "lyapsos"]
    assert [main(words) for words in commands] == [0, 0]


def test_the_worked_examples_are_included_in_their_page():
    """A formatter that takes the markers for Python breaks them, and mkdocs does not notice."""
    included = [
        re.fullmatch(r'--8<-- "(.*):3"\n', text) for text in blocks(ROOT / "docs/examples.md", "py")
    ]
    assert len(included) == 4 and all(found and (ROOT / found[1]).exists() for found in included)


def test_the_reference_has_every_public_name():
    listed = re.findall(r"^::: .*\.(\w+)$", (ROOT / "docs" / "api.md").read_text("utf-8"), re.M)
    assert sorted(listed) == sorted({*ls.__all__, *ls.positivity.__all__, *ls.plot.__all__})


def test_the_model_files_in_the_manual_are_certified(tmp_path):
    texts = blocks(ROOT / "docs" / "models.md", "toml")
    assert texts
    for text in texts:
        (tmp_path / "model.toml").write_text(text, "utf-8")
        assert ls.region_of_attraction(ls.load(tmp_path / "model.toml")).certificate


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#:]+)(?:#[^)]*)?\)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
