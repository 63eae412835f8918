import pytest
from hypothesis import given, strategies as st

import tuner
from tests.cli.reading import given_to, spelled
from tests.support import toy_study
from tuner.study import without_unit


@pytest.mark.parametrize(
    ("key", "text", "amount"),
    [
        ("time_limit", "200ms", 0.2),
        ("wall_time", "1h30m", 5400),
        ("solver_time", " 1.5 Hours ", 5400),
        ("timeout", "2d 1s", 172_801),
        ("timeout", "1e2", 100),
        ("memory_limit", "4G", 4096),
        ("memory_limit", "512 MiB", 512),
        ("memory_limit", "512k", 0.5),
    ],
)
def test_a_file_python_and_a_flag_read_units_alike(tmp_path, key, text, amount):
    (tmp_path / "s.toml").write_text(f'algo = "sa"\n{key} = "{text}"')
    assert given_to("tune", spelled(key), text)[key] == amount
    for holder in (tuner.load_study(tmp_path / "s.toml"), toy_study(**{key: text})):
        assert getattr(holder, key) == amount


@given(*[st.integers(0, 999)] * 4)
def test_the_parts_of_a_time_add_up(h, m, s, ms):
    total = without_unit("timeout", f"{h}h{m}m{s}s{ms}ms")
    assert total == (((h * 60 + m) * 60 + s) * 1000 + ms) / 1000


@pytest.mark.parametrize(
    "text", ["", "h", "1h30", "30m1h", "4G", "1,5h", "-1s", "1:30", "0s", "nan"]
)
def test_a_bad_time_is_refused_with_its_line(tmp_path, text):
    (tmp_path / "s.toml").write_text(f'algo = "sa"\nwall_time = "{text}"')
    with pytest.raises(tuner.InputError, match="line 2: wall_time must be a number"):
        tuner.load_study(tmp_path / "s.toml")
