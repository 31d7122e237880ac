"""The manual's links lead somewhere, and the code that it names is where it says."""

import os
import re
from collections import Counter
from urllib.parse import unquote

import pytest

from gridrisk.resources import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
CONTENTS = [ROOT / "README.md", ROOT / "docs" / "algorithms" / "README.md"]
CITING_FOLDERS = ("workflow", "rules", "config", "cases", "benchmarks")
CITING_SUFFIXES = (".py", ".smk", ".yaml", ".html")

FENCED = re.compile(r"^ *```.*?^ *```", re.DOTALL | re.MULTILINE)
# A code span is matched too, so that what looks like a link inside it is passed over.
LINK = re.compile(r"`[^`]*`|\[(?P<text>(?:`[^`]*`|[^\[\]`])*)\]\((?P<target>[^)\s]+)\)")
IMAGE = re.compile(r'<img [^>]*src="([^"]+)"')
HEADING = re.compile(r"^#{1,6} +(.*)", re.MULTILINE)
NAME = re.compile(r"`([\w.]+)(?:\(\))?`")


def prose(page):
    return FENCED.sub("", page.read_text(encoding="utf-8"))


def links(page):
    """The text, the file and the anchor of each relative link."""
    text = prose(page)
    found = [link.group("text", "target") for link in LINK.finditer(text) if link["target"]]
    for label, target in [*found, *(("", source) for source in IMAGE.findall(text))]:
        if not re.match(r"[a-z]+:", target):
            path, _, anchor = unquote(target).partition("#")
            yield label, (page.parent / path).resolve() if path else page, anchor


def anchors(page):
    """As GitHub makes them: lower case, no punctuation, hyphens for spaces, repeats numbered."""
    seen = Counter()
    for heading in HEADING.findall(prose(page)):
        shown = LINK.sub(lambda link: link["text"] or link[0], heading.strip())
        slug = re.sub(r"[^\w\- ]", "", shown.lower()).replace(" ", "-")
        yield f"{slug}-{seen[slug]}" if seen[slug] else slug
        seen[slug] += 1


def broken_links(page):
    return [
        f"{os.path.relpath(file, page.parent)}#{anchor}".removesuffix("#")
        for _, file, anchor in links(page)
        if not file.exists() or (anchor and file.suffix == ".md" and anchor not in anchors(file))
    ]


def missing_names(page):
    """The names in backticks that are not in the Python file to which they link."""
    missing = []
    for text, file, _ in links(page):
        if (name := NAME.fullmatch(text)) and file.suffix == ".py" and file.exists():
            own = file.parent.name if file.stem == "__init__" else file.stem
            words = {own, *re.findall(r"\w+", file.read_text(encoding="utf-8"))}
            if not words.issuperset(name[1].removesuffix(".py").split(".")):
                missing.append(f"{name[1]} in {file.name}")
    return missing


each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


@each_page
def test_links_and_anchors_resolve(page):
    assert broken_links(page) == []


@each_page
def test_linked_names_occur_in_their_files(page):
    assert missing_names(page) == []


def test_pages_that_the_code_cites_exist():
    files = [path for folder in CITING_FOLDERS for path in (ROOT / folder).rglob("*")]
    files = [path for path in files if path.suffix in CITING_SUFFIXES and ".venv" not in path.parts]
    cited = {
        (page, str(file.relative_to(ROOT)))
        for file in [ROOT / "Snakefile", *files]
        for page in re.findall(r"\bdocs/[\w/-]+\.md", file.read_text(encoding="utf-8"))
    }
    assert cited
    assert sorted((page, file) for page, file in cited if not (ROOT / page).exists()) == []


def test_every_page_is_in_a_table_of_contents():
    listed = {file for page in CONTENTS if page.exists() for _, file, _ in links(page)}
    assert [str(page.relative_to(ROOT)) for page in PAGES[1:] if page not in listed] == []


def test_the_checks_tell_good_links_from_bad(tmp_path):
    (tmp_path / "flows.py").write_text("class Network:\n    def apply_lodf(self): ...\n")
    page = tmp_path / "page.md"
    page.write_text(
        "# 1. The papers' `run.json`\n## Twice\n## Twice\n"
        "```sh\n# In code\n[a](fenced.md)\n```\n"
        "[a](#1-the-papers-runjson) [a](page.md#twice-1) [a](https://example.org) `x[i](j)`\n"
        "[`Network.apply_lodf`](flows.py) [`flows`](flows.py) [`flows.py`](flows.py)\n"
        "[a](#in-code) [a](#twice-2) [over two\nlines](gone.md) [`Network.apply`](flows.py)\n"
        '<img src="gone.svg">\n'
    )
    assert broken_links(page) == ["page.md#in-code", "page.md#twice-2", "gone.md", "gone.svg"]
    assert missing_names(page) == ["Network.apply in flows.py"]
