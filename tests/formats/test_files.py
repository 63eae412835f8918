import os
import random
import stat
import subprocess
import sys
import warnings

import pytest
from hypothesis import given, settings, strategies as st

from tuner.errors import InputError
from tuner.files import decode, read_text, write_atomically

TEXT = "name,demand\nCafé,3\n"
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX files")


@pytest.fixture(autouse=True)
def no_code_page(monkeypatch):
    monkeypatch.delenv("TUNE_ENCODING", raising=False)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "plant.csv"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
def test_unicode_is_read_with_any_line_ending(path, encoding, ending):
    path.write_bytes(TEXT.replace("\n", ending).encode(encoding))
    assert read_text(path) == TEXT


def test_windows_1252_is_read_with_a_warning(path):
    path.write_bytes(TEXT.encode("cp1252"))
    with pytest.warns(UserWarning, match=r"plant.csv, line 2: .*'Café,3'.*TUNE_ENCODING"):
        assert read_text(path) == TEXT


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("rows", [0, 3000])
@pytest.mark.parametrize(
    ("name", "code_page"),
    [("Молоко", "cp1251"), ("ψωμί", "cp1253"), ("牛奶", "gbk"), ("製品", "shift_jis")],
)
def test_another_script_needs_its_code_page(path, monkeypatch, name, code_page, rows):
    text = "name,demand\n" + "part,12\n" * rows + f"{name},3\n" + "bolt,7\n" * rows
    path.write_bytes(text.encode(code_page))
    with pytest.raises(InputError, match=rf"line {rows + 2}: .*TUNE_ENCODING"):
        read_text(path)
    monkeypatch.setenv("TUNE_ENCODING", code_page)
    assert read_text(path) == text


def test_a_stray_byte_in_utf8_is_refused_rather_than_garbling_the_rest(path):
    path.write_bytes(TEXT.encode() + b"Th\xe9,2\n")
    with pytest.raises(InputError, match=r"line 3: .*UTF-8 except for a byte on this line"):
        read_text(path)


WORDS = {
    "": "Café Größe Öl à Ñandú Ærø œuf €5 25°C m² “big” ÄÖÜ Hämäläinen",
    "cp1250": "Łódź żółć Plzeň Győr",
    "windows-1251": "Молоко Хлеб Чай я",
    "ISO-8859-7": "ψωμί τυρί",
    "shift_jis": "牛乳 パン チーズ",
}


@pytest.mark.parametrize("code_page", WORDS)
def test_short_files_read_as_they_were_saved(path, monkeypatch, code_page):
    monkeypatch.setenv("TUNE_ENCODING", code_page)
    own = code_page or "cp1252"
    rng = random.Random(code_page)
    for _ in range(200):
        names = rng.choices([*WORDS[code_page].split(), "a", "coding=cp437"], k=rng.randint(1, 4))
        text = "\n".join(name + rng.choice(["", ",3", ";12", "\t7"]) for name in names)
        for encoding in ("utf-8", "utf-8-sig", "utf-16-le", "utf-16-be", "utf-32", own):
            mark = rng.choice(["\ufeff", "name\n"]) if encoding.startswith("utf-16") else ""
            with warnings.catch_warnings(record=True, action="always") as caught:
                assert decode((mark + text).encode(encoding), path) == mark.strip("\ufeff") + text
            assert len(caught) == (encoding == "cp1252" and not text.isascii())


@pytest.mark.filterwarnings("error")
@settings(derandomize=True, deadline=None, database=None)
@given(st.text(st.characters(codec="utf-8", min_codepoint=32, exclude_characters="\ufeff")))
def test_valid_utf8_is_read_as_that_however_odd_it_looks(text):
    assert decode(text.encode(), "plant.csv") == text


@pytest.mark.parametrize("name", ["klingon", "hex"])
def test_unknown_code_page(path, monkeypatch, name):
    path.write_bytes(TEXT.encode("cp1252"))
    monkeypatch.setenv("TUNE_ENCODING", name)
    with pytest.raises(InputError, match=f"TUNE_ENCODING is '{name}'"):
        read_text(path)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR", "not a text file"),
        (TEXT.encode("utf-8-sig") + b"Th\xe9,2\n", "line 3: .*not valid UTF-8"),
        ("name\nチーズ\n".encode("shift_jis"), "line 2: .*TUNE_ENCODING"),
        (TEXT.encode("utf-16")[:-1], "save it as UTF-8"),
        (TEXT.encode("utf-16-le")[:-1], "save it as UTF-8"),
        (TEXT.encode("utf-32-le"), "save it as UTF-8"),
    ],
)
def test_what_is_not_text_is_refused(path, content, message):
    path.write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_text(path)


def test_missing_file_gets_a_suggestion(path):
    path.write_text("3")
    with pytest.raises(InputError, match=r"no such file. Did you mean .*plant.csv"):
        read_text(path.with_name("plnat.csv"))


def test_folder_is_refused(tmp_path):
    with pytest.raises(InputError, match="this is a folder"):
        read_text(tmp_path)


def test_both_sides_of_the_size_limit(path):
    path.write_text("12345")
    assert read_text(path, limit=5) == "12345"
    with pytest.raises(InputError, match="limit of 4 bytes"):
        read_text(path, limit=4)


@posix_only
def test_standard_streams_work_and_keep_their_order(path):
    script = (
        "from pathlib import Path; from tuner.files import *; print('before');"
        "write_atomically(Path('/dev/stdout'), read_text(Path('/dev/stdin'))); print('after')"
    )
    with path.open("wb") as output:
        subprocess.run([sys.executable, "-c", script], input=b"3\r\n", stdout=output, check=True)
    assert path.read_text() == "before\n3\nafter\n"


@posix_only
def test_writing_keeps_links_and_permissions(path):
    path.write_text("old")
    path.chmod(0o640)
    link = path.with_name("link.csv")
    link.symlink_to(path)
    write_atomically(link, TEXT)
    assert link.is_symlink()
    assert path.read_bytes() == TEXT.encode()
    assert stat.S_IMODE(path.stat().st_mode) == 0o640


def test_new_file_has_the_usual_permissions(path):
    usual = path.with_name("usual")
    usual.touch()
    write_atomically(path, b"3")
    assert path.stat().st_mode == usual.stat().st_mode


def test_failed_write_leaves_only_the_old_file(path, monkeypatch):
    def fail(*_):
        raise OSError(28, "No space left on device")

    path.write_text("old")
    monkeypatch.setattr(type(path), "replace", fail)
    with pytest.raises(InputError, match="cannot write the file: no space left"):
        write_atomically(path, "new")
    assert [file.read_text() for file in path.parent.iterdir()] == ["old"]


def test_writing_into_a_missing_folder(path):
    with pytest.raises(InputError, match="folder does not exist"):
        write_atomically(path / "out.csv", "3")


@settings(derandomize=True, deadline=None, database=None)
@given(st.binary())
def test_any_bytes_give_text_or_an_input_error(content):
    with warnings.catch_warnings(action="ignore"):
        try:
            outcome = decode(content, "plant.csv")
        except InputError as error:
            outcome = error.path
    assert not set(outcome) & {"\r", "\x00"}
