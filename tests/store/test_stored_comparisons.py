"""A comparison grows, shrinks and is copied in the same way on every database."""

import pytest

import tuner
from tests.support import toy_study


@pytest.mark.slow
def test_a_comparison_keeps_its_runs(backend, tmp_path):
    tuner.tune(toy_study(budget=8), workers=1)
    both, options = ["toy:default", "toy:n=3"], {"name": "paper", "workers": 1}
    small = tuner.compare(both, instances=[6, 5], **options)
    large = tuner.compare(["toy:n=4", *both], repeats=2, **options)
    assert (small.runs, large.runs) == (4, 18)
    assert tuner.copy("paper", tmp_path / "copy.db").to_dict() == large.to_dict()
    # Even the times are the same, so no run was made again.
    assert tuner.compare(both, instances=[6, 5], **options).to_dict() == small.to_dict()
    tuner.delete("paper")
    assert [each.study for each in tuner.list_studies()] == ["toy"]
