"""The Solve page runs an export only on its own target."""

import json

import pytest


@pytest.mark.slow
def test_a_function_s_export_is_refused(gallery):
    export = {"format": 1, "study": "mine", "params": {"patience": 30}}
    params = {"name": "mine.json", "text": json.dumps(export)}
    order = {"instance": "test/cat1/cat1-001.csv", "params": params, "evals": 10}
    response = gallery.post("/solve", json=order)
    assert response.is_client_error
    assert "the function or command that study" in response.text
