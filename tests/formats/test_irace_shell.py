"""The words of irace's command lines, against those that a real shell makes."""

import os
import subprocess

import pytest
from hypothesis import HealthCheck, given, settings, strategies as st

from tuner.errors import InputError
from tuner.formats import shell_words

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs sh")

PIECES = [
    *("a", "b.txt", "d/", " ", "-x=", "*", "?", "[ab]", "~/", " ~ ", "\\ ", "\\*", "\\$", "''"),
    *("'$TWO *'", '"$TWO *"', '"\\$\\a"', "${TWO}", "$TWO/", "${EMPTY}", '"$EMPTY"', "${STAR}"),
]


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=150)
@given(pieces=st.lists(st.sampled_from(PIECES), min_size=1, max_size=5))
def test_words_are_those_of_sh(pieces, tmp_path, monkeypatch):
    home, folder = tmp_path / "home", tmp_path / "runs"
    folder.mkdir(exist_ok=True)
    for name in ("a", "b", "b.txt", "ab.txt"):
        (folder / name).touch()
    for name, value in {"TWO": "one two", "EMPTY": "", "STAR": "*.txt", "HOME": home}.items():
        monkeypatch.setenv(name, str(value))
    line = "first " + "".join(pieces)
    script = f"printf '%s\\n' {line}"
    printed = subprocess.run(["sh", "-c", script], cwd=folder, capture_output=True, text=True)
    assert shell_words(line, folder) == printed.stdout.splitlines()


@pytest.mark.parametrize(
    "line", ["a; b", "a | b", "a > b", "a &", "`a`", '"$(a)"', "${A:-b}", "$1", "a #b", "$ '"]
)
def test_what_only_a_shell_can_do_is_refused(line, tmp_path):
    with pytest.raises(InputError, match=r"needs a shell|open quote"):
        shell_words(line, tmp_path)
