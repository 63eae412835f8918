"""The page on the benchmark scripts lists each one, and the manual names no other."""

import re

from tests.support import ROOT

INDEX = ROOT / "benchmarks/README.md"
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/**/*.md"))]
# Another script starts it, and it prints no figures.
SERVERS = {"benchmarks.tuners.simulation"}
SCRIPTS = {
    ".".join(file.relative_to(ROOT).with_suffix("").parts).removesuffix(".__main__")
    for file in ROOT.glob("benchmarks/**/*.py")
    if '__name__ == "__main__"' in file.read_text(encoding="utf-8")
} - SERVERS


def scripts_in(text):
    return set(re.findall(r"python -m\s+(benchmarks(?:\.\w+)*)", text))


def scripts_on(page):
    return scripts_in(page.read_text(encoding="utf-8"))


def test_the_index_lists_every_script():
    assert len(SCRIPTS) > 20
    assert scripts_on(INDEX) == SCRIPTS


def test_the_manual_names_only_scripts_that_exist():
    named = [(page.name, script) for page in PAGES for script in scripts_on(page)]
    assert named
    assert [(page, script) for page, script in named if script not in SCRIPTS] == []
