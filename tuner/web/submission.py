"""The bodies of requests. None has a field for a command, a module or a path."""

from __future__ import annotations

import base64
import binascii
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, create_model, model_validator

from tuner.errors import InputError, unknown
from tuner.study import SETTINGS, without_unit
from tuner.web import limits

EXAMPLE: dict[str, Any] = {"name": "x", "algo": "pso", "method": "optuna", "budget": 600}

_Name = Annotated[str, Field(max_length=limits.TEXT_LENGTH)]
_Value = bool | int | float | _Name
_ONLY_BY_THE_OPERATOR = (
    "scenario",
    "storage",
    *(key for key, row in SETTINGS.items() if row.operator_only),
)


class _Body(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _as_people_write_it(cls, given: Any) -> Any:
        """Dashes stand for underscores as in the flags, 2e4 is whole, and null is left out."""
        if not isinstance(given, dict):
            return given
        data = {}
        for key, value in given.items():
            if key.replace("-", "_") in _ONLY_BY_THE_OPERATOR:
                raise ValueError(
                    f"{key} cannot be given over HTTP. Give an algo, or the config of a study file "
                    "that was named when the server started"
                )
            if (field := key.replace("-", "_")) not in cls.model_fields:
                raise ValueError(unknown("key", key, cls.model_fields))
            if value is not None:
                value = without_unit(field, value)
                data[field] = (
                    int(value) if isinstance(value, float) and value.is_integer() else value
                )
        return data


class Upload(_Body):
    """A file, as `text` or in `base64`. A name like ``small/a.csv`` puts it in the class small."""

    name: _Name
    text: str | None = None
    base64: str | None = None

    def content(self) -> bytes:
        if (self.text is None) == (self.base64 is None):
            raise InputError("give either its text or its base64", path=self.name)
        try:
            if self.text is not None:
                return self.text.encode()
            return base64.b64decode("".join((self.base64 or "").split()), validate=True)
        except (binascii.Error, ValueError) as error:
            raise InputError(f"cannot decode it: {error}", path=self.name) from None


class Range(_Body):
    """What to change of a solver's parameter. `values` makes it a choice."""

    type: _Name | None = Field(None, description="For a parameter of an external study")
    low: float | None = None
    high: float | None = None
    step: float | None = None
    log: bool | None = None
    values: Annotated[list[_Value], Field(max_length=1000)] | None = None
    default: _Value | None = None


_Instances = _Name | Annotated[list[_Name | Upload], Field(max_length=limits.UPLOADED_FILES)]
# A setting has the type of its kind, unless the server limits it or takes it in another form.
_OF_KIND = {str: _Name, list[str]: list[_Name], dict: dict[_Name, _Value]}
_OF_SETTING = {
    "parameters": dict[_Name, Range | _Value | list[_Value]],
    "instances": _Instances,
    "test_instances": _Instances,
    "pareto": Annotated[list[_Name], Field(max_length=3)],
    "warm_start": _Name | Annotated[list[_Name], Field(max_length=10)],
    "require": _Name | Annotated[list[_Name], Field(max_length=10)],
}


def _type_of(key: str) -> Any:
    row = SETTINGS[key]
    kind: Any = _OF_SETTING.get(key) or _OF_KIND.get(row.kind.type, row.kind.type)
    if most := limits.OF_SETTING.get(key):
        kind = Annotated[kind, Field(ge=1, le=most) if kind is int else Field(gt=0, le=most)]
    return kind | None


_Repeats: Any = _type_of("repeats")
_Evals: Any = _type_of("evals")
_Seconds: Any = _type_of("time_limit")
_FIELDS: dict[str, Any] = {
    key: (_type_of(key), Field(None, description=row.http_help))
    for key, row in SETTINGS.items()
    if row.over_http
}
_Settings: Any = create_model("Settings", __base__=_Body, **_FIELDS)


class Submission(_Settings):  # type: ignore[misc]
    """A study, under the names of the flags of `tune`. Give `algo`, `config` or `external`."""

    model_config = ConfigDict(json_schema_extra={"examples": [EXAMPLE]})

    config: _Name | None = Field(None, description="A study file that the operator named")


class AskOrder(_Body):
    """With `again`, the runs that were asked for and never told, in place of new ones."""

    count: int | None = None
    again: bool = False


class TellOrder(_Body):
    """A run's `cost`, or else that it `failed`."""

    run: int
    cost: float | None = None
    failed: bool = False
    status: _Name | None = Field(None, description="timeout, infeasible or crash")
    measures: dict[_Name, float | bool] | None = Field(None, description="Numbers, by name")


class ResumeOrder(_Body):
    """The flags of `tune resume`."""

    accept_change: bool = Field(default=False, description="The change cannot affect costs")
    retry_failed: bool = Field(default=False, description="Make the failed runs again")


class LaterTestOrder(_Body):
    """A test of a finished study, under the names of the arguments of `tuner.test`."""

    instances: _Instances | None = Field(
        default=None, description="Shipped sets or files; else fresh seeds"
    )
    repeats: _Repeats = None
    trials: list[int] | None = Field(default=None, description="By default the winner")
    time_limit: _Seconds = None
    evals: _Evals = None


class SolveOrder(_Body):
    """One run. `params` is a study whose recommendation to use, or an exported file.

    `tuned` selects the shipped values instead.
    """

    problem: _Name | None = None
    minimize: _Name | None = None
    algo: _Name | None = None
    params: _Name | Upload | None = None
    tuned: bool = False
    set: dict[_Name, _Value] | None = None
    maximize: bool = False
    instance: _Name | Upload
    evals: _Evals = None
    time_limit: Annotated[float, Field(gt=0, le=limits.SOLVE_SECONDS)] | None = None
    seed: int = 1
