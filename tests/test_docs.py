"""The manual is up to date, and its links lead somewhere."""

import re
from pathlib import Path
from urllib.parse import unquote

import pytest

from docs.generate import pages

ROOT = Path(__file__).parents[1]
FOLDERS = ("acquisition", "analysis", "app", "feedback", "processing", "protocols")


def files(pattern):
    inside = (ROOT / name for name in (*FOLDERS, "benchmarks", "docs", "tests"))
    return [*ROOT.glob(pattern), *(path for folder in inside for path in folder.rglob(pattern))]


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text("utf-8"), flags=re.DOTALL)


def anchors(page):
    """Those that GitHub gives the page's headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    """The file and the anchor of each relative link and image."""
    targets = re.findall(r"\]\(([^)\s]+)", prose(page))
    relative = (unquote(it).partition("#") for it in targets if not re.match(r"\w+:", it))
    return [((page.parent / (name or page.name)).resolve(), at) for name, _, at in relative]


def broken(page):
    return [
        (path.name, anchor)
        for path, anchor in links(page)
        if not path.exists() or (anchor and anchor not in anchors(path))
    ]


def test_the_generated_reference_is_up_to_date():
    for page, text in pages().items():
        assert page.read_text("utf-8") == text, "Run `python -m docs.generate`."


def test_no_link_anchor_or_image_is_broken():
    assert {page: found for page in files("*.md") if (found := broken(page))} == {}


@pytest.mark.parametrize("link", ["[a](b.md)", "[a](#b)", "[a](a.md#in-code)", "![a](b.png)"])
def test_a_broken_link_is_found(tmp_path, link):
    page = tmp_path / "a.md"
    page.write_text(f"# It's `a`\n[fine](#its-a) {link}\n```\n# In code\n```\n", "utf-8")
    assert len(broken(page)) == 1


def test_the_readme_lists_every_page_and_every_image_is_shown():
    assert set((ROOT / "docs").resolve().rglob("*.md")) <= dict(links(ROOT / "README.md")).keys()
    shown = {path for page in files("*.md") for path, _ in links(page)}
    assert set((ROOT / "docs/images").resolve().iterdir()) <= shown


def test_the_pages_that_the_source_names_exist():
    sources = (path for pattern in ("*.py", "*.toml", "*.jinja") for path in files(pattern))
    text = " ".join(path.read_text("utf-8") for path in sources)
    named = set(re.findall(r"\b(?:docs|benchmarks)/[\w/-]+\.md", text))
    assert named and [name for name in named if not (ROOT / name).exists()] == []
