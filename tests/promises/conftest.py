"""Each test here follows a chapter's "Try this" to the letter, in that chapter's laboratory."""

import lab_reader
import pytest

from tools import chapters, lab_pictures

visit = lab_reader.visit


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "laboratory" in getattr(item, "fixturenames", ()):
            item.add_marker(pytest.mark.site)


def opening(figure):
    """Return the name and the options of the laboratory that is a figure, such as "8.4"."""
    if figure == "intro":
        return next(lab_pictures.calls(lab_pictures.first_page()))
    chapter = figure.partition(".")[0]
    for path in chapters.CHAPTERS:
        if path.name.startswith("appendix" if chapter == "A" else f"{chapter:0>2}-"):
            code = [cell.source for cell in chapters.read(path).cells if cell.cell_type == "code"]
            for name, caption, options in lab_pictures.captioned_calls(code):
                if f"Figure {figure}. " in caption[:16]:
                    return name, options
    raise LookupError(f"Figure {figure} is not a laboratory")


@pytest.fixture
def laboratory(visit):
    """Open a figure's laboratory with its chapter's options. It moves only when told to."""

    def laboratory(figure, phone=False):
        name, options = opening(figure)
        return visit(name, phone=phone, **options)

    return laboratory
