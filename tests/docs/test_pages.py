"""The manual's links and maps agree with the project."""

import re

import pytest
from docs.project import FENCE, PAGES, ROOT, tool


def prose(page):
    return FENCE.sub("", page.read_text(encoding="utf-8"))


def links(page):
    """Yield the file and the anchor of each link within the project."""
    for target in re.findall(r"\]\(([^)\s]+)\)", re.sub(r"`[^`\n]*`", "", prose(page))):
        if "://" not in target:
            file, _, anchor = target.partition("#")
            yield (page.parent / file).resolve() if file else page, anchor


def anchors(page):
    headings = re.findall(r"^#+ (.*)$", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_resolve(page):
    broken = [
        f"{file.name}#{anchor}"
        for file, anchor in set(links(page))
        if not file.exists() or (anchor and anchor not in anchors(file))
    ]
    assert broken == []


def test_the_readme_links_to_every_page():
    readme, *manual = PAGES
    assert set(manual) - {file for file, _ in links(readme)} == set()


def test_the_site_lists_every_page():
    listed = re.findall(r": (\S+\.md)$", (ROOT / "mkdocs.yml").read_text("utf-8"), re.MULTILINE)
    assert sorted(listed) == sorted(page.name for page in PAGES[1:])


def test_every_picture_is_shown():
    shown = {file for page in PAGES for file, _ in links(page)}
    assert set((ROOT / "docs").rglob("*.png")) - shown == set()


def test_the_module_map_names_the_packages_that_exist():
    table = prose(ROOT / "docs" / "architecture.md").split("| Package |")[1].split("\n\n")[0]
    first_column = " ".join(re.findall(r"^\|([^|]*)\|", table, re.MULTILINE))
    named = set(re.findall(r"`(\w+)`", first_column))
    packages = {path.parent.name for path in (ROOT / "degradation_bayes").glob("*/__init__.py")}
    modules = {path.stem for path in (ROOT / "degradation_bayes").glob("*.py")}
    assert named - modules == packages


@pytest.mark.slow
def test_the_api_reference_is_current():
    committed = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    assert committed == tool("api_reference")["page"](), "Run `make reference`."


@pytest.mark.slow
def test_every_public_name_has_a_docstring():
    assert tool("api_reference")["undocumented"]() == []
