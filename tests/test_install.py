"""The student pack and the package, in a new environment outside the checkout."""

import json
import os
import shutil
import subprocess
import sys
import zipfile

import nbformat
import pytest
from packaging.utils import canonicalize_name

from tools import course
from tools.chapters import CHAPTERS, FENCE, ROOT, assertions, exercises, read, tagged

pytestmark = pytest.mark.site

USE = """
import nenkf
run = nenkf.twin_experiment("EAKF", members=20, radius=3, cycles=50)
assert run.summary()["analysis_rmse"] < 0.6
assert (nenkf.load_study()["part"] == "grid").sum() == 5130
print(nenkf.__file__)
"""


@pytest.fixture(scope="module")
def pack(tmp_path_factory):
    folder = tmp_path_factory.mktemp("student")
    course.write_pack(folder / course.PACK)
    shutil.unpack_archive(folder / course.PACK, folder)
    return folder / "nenkf-course"


@pytest.fixture(scope="module")
def python(pack):
    """Follow the set-up page, and return a function that runs the new environment's Python."""
    subprocess.run([sys.executable, "-m", "venv", ".venv"], cwd=pack, check=True)
    program = pack / ".venv" / ("Scripts" if os.name == "nt" else "bin") / "python"
    clean = {k: v for k, v in os.environ.items() if k not in ("PYTHONPATH", "NUMBA_CACHE_DIR")}

    def run(*arguments, **environment):
        options = {"cwd": pack, "env": clean | environment, "text": True}
        return subprocess.check_output([program, *arguments], **options)

    run("-m", "pip", "install", "--quiet", "--no-compile", "-r", "requirements.txt")
    return run


@pytest.mark.parametrize("chapter", CHAPTERS, ids=lambda path: path.stem)
def test_no_solution_leaks_and_each_exercise_has_a_place_to_answer(pack, chapter):
    original, student = read(chapter), read(pack / "notebooks" / chapter.name)
    nbformat.validate(student)
    text = "\n".join(cell.source for cell in student.cells)
    assert "<summary>Solution" not in text
    assert "CHECKING" not in text and "<!-- verify" not in text
    assert sum(map(assertions, student.cells)) <= 2
    assert not any(cell.get("outputs") or tagged(cell, "solution") for cell in student.cells)
    for *question, solution in exercises(original):
        assert question[0].source[:40] in text
        passages = [*FENCE.findall(solution.source), *FENCE.sub("", solution.source).split("\n\n")]
        assert not [p for p in passages if len(p) > 120 and p.strip() in text]
    places = text.count("*Your answer:*") + sum(tagged(c, "check") for c in student.cells)
    assert places >= len(exercises(original))


def test_a_chapter_runs_from_the_pack_and_its_checks_are_kind(pack, python):
    chapter = pack / "notebooks" / CHAPTERS[0].name
    command = "-m", "nbconvert", "--execute", "--to", "notebook", "--stdout", chapter
    cells = json.loads(python(*command))["cells"]
    checks = [cell for cell in cells if "check" in cell["metadata"].get("tags", [])]
    assert checks
    assert all("Not answered yet" in "".join(cell["outputs"][0]["text"]) for cell in checks)


def test_the_wheel_runs(python):
    assert "site-packages" in python("-c", USE)


def test_the_pack_installs_only_pinned_versions(pack, python):
    pinned = (pack / "constraints.txt").read_text(encoding="utf-8").split()
    found = json.loads(python("-m", "pip", "list", "--format=json"))
    versions = {canonicalize_name(package["name"]): package["version"] for package in found}
    loose = {name for name, version in versions.items() if f"{name}=={version}" not in pinned}
    assert loose <= {"nenkf", "pip", "setuptools"}
    assert "numba" in versions


def test_a_git_install_runs_with_nowhere_to_write(tmp_path, python):
    source, target = tmp_path / "source", tmp_path / "from-git"
    shutil.copytree(ROOT / "nenkf", source / "nenkf")
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, source)
    git = ["git", "-C", source, "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for command in (["init", "-q"], ["add", "."], ["commit", "-qm", "Test", "--no-gpg-sign"]):
        subprocess.run([*git, *command], check=True)
    options = "--quiet", "--no-deps", "--no-compile", "--target", target
    python("-m", "pip", "install", *options, f"git+{source.as_uri()}")
    # Permissions do not stop root. A file where each cache folder would go stops everyone.
    for module in target.rglob("*.py"):
        (blocked := module.with_name("__pycache__")).touch()
    (target / "nenkf").chmod(0o555)
    nowhere = {"HOME": str(blocked), "XDG_CACHE_HOME": str(blocked), "PYTHONPATH": str(target)}
    assert "from-git" in python("-c", USE, **nowhere)
    assert not list(target.rglob("*.nbi"))


def test_the_lecture_figures_come_with_descriptions_and_a_licence(tmp_path):
    course.write_figures(tmp_path / course.FIGURES)
    with zipfile.ZipFile(tmp_path / course.FIGURES) as archive:
        names, index = archive.namelist(), archive.read("nenkf-figures/README.md").decode()
    assert "nenkf-figures/LICENSE" in names
    for chapter in CHAPTERS:
        assert f"nenkf-figures/{chapter.stem}-1.png" in names
        assert f"`{chapter.stem}-1.png`: " in index
