"""Stored settings are read as they are, and the table supplies those that a release lacked."""

from dataclasses import FrozenInstanceError

import pytest

from tuner.study import SETTINGS, StoredSettings


def test_a_missing_setting_has_its_default():
    settings = StoredSettings({"seed": 7})
    expected = {key: row.default for key, row in SETTINGS.items()} | {"seed": 7}
    assert {key: getattr(settings, key) for key in SETTINGS} == settings.completed() == expected
    assert settings.data == {"seed": 7}


def test_loading_checks_nothing_and_the_result_is_read_only():
    parameters = {"size": {"type": "integer", "low": 1, "high": 9}}
    settings = StoredSettings({"algo": "uninstalled", "budget": -1, "parameters": parameters})
    assert (settings.algo, settings.budget, settings.parameters) == ("uninstalled", -1, parameters)
    with pytest.raises(FrozenInstanceError):
        settings.budget = 1
