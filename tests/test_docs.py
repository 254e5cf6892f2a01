"""The manual's commands and code run, and its tables are current."""

import re
import runpy
import shlex
import shutil
import sys

import pytest

import jedipy
from jedipy.cli import main
from tests.plans import run_as_planned
from tests.support import ROOT, jedipy_on, mpirun

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
#: An example that one of these runs must also read and write just what `jedipy check` plans.
PLANNED = ("variational", "hofx", "dirac", "train", "forecast", "ensemble", "cycle")


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.S)


def commands(page):
    lines = "".join(blocks(page, "sh")).replace("\\\n", " ").splitlines()
    return [shlex.split(line, comments=True) for line in lines if re.match(r"(mpirun -n \d+ )?jedipy ", line)]


@pytest.mark.long
@pytest.mark.parametrize("page", [page for page in PAGES if commands(page)], ids=lambda page: page.name)
def test_the_commands_run(page, workdir):
    shutil.copytree(ROOT / "configs", "configs")
    for words in commands(page):
        if words[1] in PLANNED and words[2].startswith("configs/") and not any(word.startswith("-") for word in words):
            run_as_planned(*words[1:])
            continue
        status = jedipy_on(int(words[2]), *words[4:]).returncode if words[0] == "mpirun" else main(words[1:])
        assert status == 0, words


def test_the_python_example_runs_on_three_ranks(workdir):
    result = mpirun(3, sys.executable, "-c", blocks(ROOT / "docs/python.md", "python")[0])
    assert result.returncode == 0, result.stderr
    assert len(set(re.findall(r"increment: (0\.[1-9]\d) K", result.stdout))) == 1


def test_the_other_python_examples_run(workdir):
    shutil.copytree(ROOT / "configs", "configs")
    for example in blocks(ROOT / "docs/python.md", "python")[1:]:
        exec(example, {})
    assert sorted(path.name for path in (workdir / "out/python").iterdir()) == ["forecast.nc", "satbias.nc"]


def test_the_tutorial_shows_its_example_as_it_is():
    assert (ROOT / "configs/tutorial.yaml").read_text().endswith(blocks(ROOT / "docs/tutorial.md", "yaml")[0])


def test_every_exported_name_is_in_the_manual():
    page = (ROOT / "docs/python.md").read_text()
    assert [name for name in jedipy.__all__ if f"`{name}`" not in page] == []


def test_the_key_tables_are_current():
    generator = runpy.run_path(str(ROOT / "docs/make_configuration.py"))
    assert generator["page"]() == generator["PAGE"].read_text(), "run `make docs`"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https://)([^)#]+)[^)]*\)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_architecture_names_files_and_classes_that_exist():
    page = (ROOT / "docs/architecture.md").read_text()
    paths = re.findall(r"`(\w+/[\w/.]*)`", page)
    folders = (ROOT, ROOT / "jedipy", ROOT / "tests/interface")
    assert [path for path in paths if not any((folder / path).exists() for folder in folders)] == []
    source = "".join(path.read_text() for path in (ROOT / "jedipy").rglob("*.py"))
    classes = re.findall(r"`([A-Z]\w*[a-z]\w*)`", page)
    assert [name for name in classes if not re.search(rf"class {name}\b", source)] == []
