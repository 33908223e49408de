"""What the strict build of the manual does not check."""

import re
import subprocess
import sys

import pytest
from markdown.extensions.toc import slugify

from tests.support.processes import ROOT

OUTSIDE_THE_SITE = ["README.md", "CONTRIBUTING.md"]


def test_the_built_site_fetches_nothing_from_the_internet(tmp_path):
    command = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", tmp_path]
    subprocess.run(command, cwd=ROOT, check=True)
    text = "".join(
        file.read_text() for kind in ("*.html", "*.css") for file in tmp_path.rglob(kind)
    )
    fetched = re.findall(r"""(?:\bsrc=|<link [^>]*href=|url\(|@import )["']?([^"') >]+)""", text)
    assert "event.svg" in fetched
    assert not [address for address in fetched if re.match("(https?:)?//", address)]


@pytest.mark.parametrize("page", OUTSIDE_THE_SITE)
def test_links_from_outside_the_site_lead_somewhere(page):
    links = re.findall(r"\]\(([^)#]+)#?([^)]*)\)", (ROOT / page).read_text())
    assert links
    for file, anchor in links:
        assert (ROOT / file).exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", (ROOT / file).read_text(), re.MULTILINE)
            assert anchor in [slugify(heading, "-") for heading in headings]


@pytest.mark.parametrize("page", ["docs/architecture.md", "CONTRIBUTING.md"])
def test_the_files_and_functions_that_developers_are_sent_to_exist(page):
    """A path starts at the repository or at stream_app/. A function is `NAME` in `PATH`."""
    text = " ".join((ROOT / page).read_text().split())
    named = re.findall(r"(?:`([\w.]+)` in )?`([a-z_]+/[a-z_/.]*)`", text)
    assert named
    for function, path in named:
        found = [each for each in (ROOT / path, ROOT / "stream_app" / path) if each.exists()]
        assert found, path
        for name in function.split(".") if function and found[0].is_file() else ():
            assert re.search(rf"\b{name}\b", found[0].read_text()), (function, path)
