"""The values that a solver accepts, and the space that a study of it searches."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

from tuner.errors import InputError, quoted, unknown
from tuner.plugin import Option, Solver
from tuner.space import (
    NO_DEFAULT,
    Categorical,
    Configuration,
    Numeric,
    Parameter,
    Space,
    Value,
    fixed_values,
    format_value,
    is_number,
    literal,
)

_KINDS = {bool: "true or false", int: "a whole number", float: "a finite number", str: "text"}


class SolverSpace:
    """A solver's own space, its limits and its list of options, as one."""

    def __init__(self, solver: Solver) -> None:
        self._solver, self._own = solver, solver.space

    @cached_property
    def _options(self) -> dict[str, Option]:
        """Listing them imports the solver's library."""
        listed = self._solver.options() if self._solver.options else ()
        return {option.name: option for option in listed}

    @cached_property
    def reading_options(self) -> set[str]:
        """The names of those that change how a file is read."""
        return {name for name, option in self._options.items() if option.for_reading}

    def tuned(
        self, changes: Sequence[Parameter], forbidden: Sequence[str], usual: Space | None = None
    ) -> Space:
        """The `usual` space, by default the solver's own, with `adopted` changes laid over it."""
        usual = self._own if usual is None else usual
        own, options, fixed = self._own.by_name, self._options, fixed_values(changes)
        parameters = dict(usual.by_name)
        # The installed version may have other defaults.
        for name in parameters.keys() & options.keys():
            parameters[name] = _defaulting(parameters[name], options[name].default)
        for change in changes:
            name, known = change.name, usual.by_name.get(change.name)
            # An option that is fixed is always passed.
            if known and not change.when and not (options and name in fixed):
                change = replace(change, when=known.when)
            if not change.has_default:
                change = _defaulting(change, (options.get(name) or own[name]).default)
            parameters[name] = change
        rules = dict.fromkeys([*forbidden, *usual.forbidden])
        try:
            return Space(parameters.values(), forbidden=rules)
        except InputError:
            # The study may rule out the solver's default, which then is only the one to beat.
            given = {change.name: change.default for change in changes}
            cleared = (replace(p, default=given.get(n, NO_DEFAULT)) for n, p in parameters.items())
            return Space(cleared, forbidden=rules)

    def adopted(self, changes: Iterable[Parameter]) -> list[Parameter]:
        """A study's parameters, checked against what the solver takes, and in its types."""
        options, checked = self._options, []
        for change in changes:
            self._check_name(change.name)
            try:
                if change.name in options:
                    checked.append(_as_option(change, options[change.name]))
                else:
                    checked.append(_as_own(change, self._widened(self._own.by_name[change.name])))
            except InputError as error:
                problem = f"{self._solver.name} does not accept this: {error.problem}"
                raise InputError(problem, key=("parameters", change.name)) from None
        return checked

    def range_kind(self, name: str) -> str | None:
        """The type of parameter that gives an option a range, if it can have one."""
        self._check_name(name)
        return _range_kind(self._options[name]) if name in self._options else None

    def baseline(self, space: Space) -> Configuration | None:
        """The configuration to beat: the solver's defaults, with those that the study sets."""
        if self._solver.options:
            return self.legal(space).default
        defaults = {p.name: p.default for p in space.parameters if p.has_default}
        try:
            return self.legal().check(defaults)
        except InputError:
            return self._own.default

    def legal(self, space: Space | None = None) -> Space:
        """A space that holds the solver's defaults, and whatever a study of `space` may run."""
        own, options = self._own.by_name, self._options
        if space is None or not options:
            return Space((self._widened(p) for p in own.values()), forbidden=self._own.forbidden)
        widened = (
            _with_default(p, options[p.name].default) if p.name in options else p
            for p in space.parameters
        )
        # An option whose default is infinite has it by being left out.
        kept = {p.name: p for p in widened if p.has_default}
        self._check_rules({name: p.default for name, p in kept.items()})
        rules = (rule.text for rule in self._own.rules if rule.names <= kept.keys())
        return Space(kept.values(), forbidden=rules)

    def checked_values(self, given: Mapping[str, Any]) -> Configuration:
        """A user's values for one run. A solver that lists its options has its own defaults."""
        if not self._solver.options:
            return self.legal().check(given)
        changes = self.adopted([Categorical(name, [value]) for name, value in given.items()])
        values = fixed_values(changes)
        self._check_rules(values)
        return Configuration(values)

    def for_reading(self, values: Mapping[str, Any]) -> dict[str, Any]:
        return {name: value for name, value in values.items() if name in self.reading_options}

    def for_solving(self, values: Mapping[str, Any]) -> dict[str, Any]:
        return {name: value for name, value in values.items() if name not in self.reading_options}

    def native_values(self, values: Mapping[str, Any], fixed: Iterable[str]) -> dict[str, Any]:
        """Without those that the solver has anyway, unless the user has fixed them."""
        options, kept = self._options, set(fixed)
        return {
            name: value
            for name, value in self.for_solving(values).items()
            if name in kept or name not in options or value != options[name].default
        }

    def _check_name(self, name: str) -> None:
        if name not in self._own.by_name and name not in (options := self._options):
            what = f"{'option' if options else 'parameter'} of {self._solver.name}"
            known = [*self._own.by_name, *options]
            raise InputError(unknown(what, name, known), key=("parameters", name))

    def _check_rules(self, values: Mapping[str, Any]) -> None:
        """Refuses values that break a rule, by themselves or with the defaults of the others."""
        defaults = {name: option.default for name, option in self._options.items()}
        merged = {**(self._own.default or {}), **defaults, **values}
        if not (text := self._own.violated(merged)):
            return
        names = sorted(next(rule.names for rule in self._own.rules if rule.text == text))
        left = [name for name in names if merged[name] == defaults.get(name)]
        pairs = (
            f"{'the default ' if name in left else ''}{name} = {format_value(merged[name])}"
            for name in sorted(names, key=left.__contains__)
        )
        fix = f"Set {' or '.join(left)} too" if left else "Change one of them"
        raise InputError(f"{quoted(text)} is forbidden, but holds for {' and '.join(pairs)}. {fix}")

    def _widened(self, parameter: Parameter) -> Parameter:
        if not isinstance(parameter, Numeric):
            return parameter
        low, high = self._solver.limits.get(parameter.name, (parameter.low, parameter.high))
        return replace(parameter, low=low, high=high, step=None, log=False)


def _defaulting(parameter: Parameter, default: Any) -> Parameter:
    """With this default, or with none if it cannot take that value."""
    with suppress(InputError):
        return replace(parameter, default=default)
    return replace(parameter, default=NO_DEFAULT)


def _with_default(parameter: Parameter, default: Any) -> Parameter:
    """Widened to hold the solver's default, unless it has one."""
    if parameter.has_default or (isinstance(default, float) and math.isinf(default)):
        return parameter
    if isinstance(parameter, Categorical):
        values = dict.fromkeys([*parameter.values, default])
        return replace(parameter, values=[*values], default=default)
    assert isinstance(parameter, Numeric)
    ends = [end for end in (parameter.low, parameter.high, default) if not isinstance(end, str)]
    return replace(parameter, low=min(ends), high=max(ends), step=None, log=False, default=default)


def _as_own(change: Parameter, legal: Parameter) -> Parameter:
    if isinstance(change, Categorical):
        return replace(change, values=[legal.parse(value) for value in change.values])
    if not (isinstance(change, Numeric) and change.kind == legal.kind):
        raise InputError(f"parameter {change.name!r} is {legal.kind}, not {change.kind}")
    for bound in (change.low, change.high):
        if not isinstance(bound, str):
            legal.parse(bound)
    return change


def _as_option(change: Parameter, option: Option) -> Parameter:
    if option.refusal:
        raise InputError(f"{option.name} cannot be set. {option.refusal}")
    if option.for_reading and not fixed_values([change]):
        raise InputError(
            f"{option.name} changes the problem, so it cannot be tuned. Give one value"
        )
    if isinstance(change, Categorical):
        return replace(change, values=[_parsed(option, value) for value in change.values])
    assert isinstance(change, Numeric)
    if change.kind != (kind := _range_kind(option)):
        fix = f'Give it type = "{kind}"' if kind else "Give it { values = [...] }"
        raise InputError(f"{option.name} takes no {change.kind} range. {fix}")
    for bound in (change.low, change.high):
        if not isinstance(bound, str):
            _parsed(option, bound)
    return change


def _range_kind(option: Option) -> str | None:
    return None if option.values else {int: "integer", float: "real"}.get(type(option.default))


def _parsed(option: Option, given: Value) -> Value:
    kind, value = type(option.default), literal(given)
    if option.values:
        value = Categorical(option.name, option.values).parse(given)
    elif kind is str and given is not None:
        value = format_value(given)
    elif kind in (int, float) and is_number(value) and (kind is float or value == int(value)):
        value = kind(value)
        if not option.low <= value <= option.high:
            limits = f"{format_value(option.low)} to {format_value(option.high)}"
            raise InputError(
                f"{option.name} = {format_value(value)} is outside its range, {limits}"
            )
    elif not (kind is bool and isinstance(value, bool)):
        raise InputError(f"{option.name} takes {_KINDS[kind]}, not {quoted(given)}")
    if isinstance(value, str) and not value.isprintable():  # it would break the solver's file
        raise InputError(f"{option.name} takes one line of text, not {quoted(given)}")
    if option.check:
        option.check(value)
    return value
