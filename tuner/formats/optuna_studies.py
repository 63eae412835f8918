"""A study in Optuna's database: its trials as a source, and its search space.

Optuna's own storage class makes and upgrades tables as it opens them, so they are queried here.
"""

from __future__ import annotations

import json
import math
import os
import re
import warnings
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tuner.errors import InputError, located, quoted, unknown
from tuner.files import is_database
from tuner.formats.foreign import among, compared
from tuner.formats.run_tables import MOST_RUNS, PastRuns
from tuner.records import EarlierRun, Result, Status
from tuner.setting_values import Address
from tuner.space import Categorical, Integer, Parameter, Real, Space, Value

if TYPE_CHECKING:
    import sqlalchemy as sa

_URL = re.compile(r"([\w+]+://(?:[^/:@]*:[^@/]*@)?[^#]*)(?:#(.*))?", re.DOTALL)
_CONNECT_SECONDS = 10
_OF_TRIALS = "JOIN trials USING (trial_id) WHERE study_id = :study"


def is_optuna(place: str | Path) -> bool:
    """Whether it is a URL or an SQLite file, with or without ``#STUDY``."""
    file, _ = _split(place)
    return not isinstance(file, Path) or is_database(str(file))


def _split(place: str | Path) -> tuple[str | Path, str | None]:
    """The URL or file, and the study's name. A file's own name may have a ``#`` too."""
    if isinstance(place, str) and (url := _URL.fullmatch(Address(place).whole)):
        return url[1], url[2]
    text = os.fspath(place)
    for end in [len(text), *(mark.start() for mark in re.finditer("#", text))]:
        if os.path.isfile(text[:end]):
            return Path(text[:end]), text[end + 1 :] or None
    return Path(text), None


class OptunaStudy:
    """It is read whole when it is made. A relative URL of SQLite starts at `folder`.

    Attributes:
        maximize: The direction of the objective that is read.
    """

    def __init__(self, place: str | Path, folder: Path = Path()) -> None:
        self._label = Address(place) if isinstance(place, str) else place
        self._params: dict[int, dict[str, Value]] = defaultdict(dict)
        self._distributions: dict[str, list[Any]] = defaultdict(list)
        self._remarks: list[str] = []
        database, name = _split(place)
        with located(self._label), _connected(database, folder) as connection:
            self._read(connection, name)

    def _read(self, connection: sa.Connection, name: str | None) -> None:
        import sqlalchemy as sa

        def rows(query: str) -> Sequence[Any]:
            return connection.execute(sa.text(query), {"study": study}).all()

        study = _study_id(connection, name)
        if (count := rows("SELECT COUNT(*) FROM trials WHERE study_id = :study")[0][0]) > MOST_RUNS:
            raise InputError(f"it has {count:,} trials, past the limit of {MOST_RUNS:,}")
        directions = dict(
            rows("SELECT objective, direction FROM study_directions WHERE study_id = :study")
        )
        attributes = dict(
            rows("SELECT a.key, value_json FROM study_system_attributes a WHERE study_id = :study")
        )
        names = json.loads(attributes.get("study:metric_names", "[]"))
        objective = names.index("cost") if "cost" in names else 0
        self._has_one_objective = len(directions) == 1
        if not self._has_one_objective:
            which = quoted(names[objective]) if names else "the first"
            self._remarks.append(
                f"Of its {len(directions)} objectives, {which} is taken as the cost"
            )
        self.maximize = bool(directions[objective] == "MAXIMIZE")
        self._states = dict(
            rows("SELECT trial_id, state FROM trials WHERE study_id = :study ORDER BY trial_id")
        )
        self._values = dict(
            rows(
                f"SELECT trial_id, value FROM trial_values {_OF_TRIALS} AND objective = {objective}"
            )
        )
        columns = "trial_id, param_name, param_value, distribution_json"
        self._decode(rows(f"SELECT {columns} FROM trial_params {_OF_TRIALS} ORDER BY param_id"))

    def _decode(self, rows: Sequence[Any]) -> None:
        from optuna.distributions import json_to_distribution

        known = {}
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", category=FutureWarning)  # of older distributions
            for trial, name, value, text in rows:
                if (name, text) not in known:
                    known[name, text] = json_to_distribution(text)
                    self._distributions[name].append(known[name, text])
                self._params[trial][name] = known[name, text].to_external_repr(value)

    def runs(self) -> PastRuns:
        """A trial is one run. The value of a pruned one is not that of a whole run."""
        past, best = PastRuns(remarks=[*self._remarks]), math.inf
        for trial, state in self._states.items():
            params, value = self._params[trial], self._values.get(trial)
            if state not in ("COMPLETE", "FAIL"):
                past.left_out["had been pruned" if state == "PRUNED" else "did not end"] += 1
            elif not params:
                past.left_out["had no parameters"] += 1
            elif state == "FAIL" or value is None or not math.isfinite(value):
                past.runs.append(EarlierRun(params, None, None, Result(Status.CRASH)))
            else:
                cost = -value if self.maximize else value
                past.runs.append(EarlierRun(params, None, None, Result(Status.OK, cost)))
                if cost < best and self._has_one_objective:
                    best, past.answer = cost, params
        return past

    def space(self) -> Space:
        """Optuna stores no conditions, so they are told from the values that trials lack."""
        complete = [self._params[t] for t, state in self._states.items() if state == "COMPLETE"]
        if not self._distributions:
            raise InputError("the study has no trial with a parameter yet", path=self._label)
        with located(self._label):
            parameters = [_parameter(*entry) for entry in self._distributions.items()]
            for place, parameter in enumerate(parameters):
                if 0 < sum(parameter.name in params for params in complete) < len(complete):
                    when = _condition(parameter, parameters, complete)
                    parameters[place] = replace(parameter, when=when)
                    if when is None:
                        warnings.warn(
                            f"{self._label}: only some trials have {quoted(parameter.name)}, and "
                            "no other parameter says which. Give it a `when`, if it needs one",
                            stacklevel=2,
                        )
            return Space(parameters)


@contextmanager
def _connected(database: str | Path, folder: Path) -> Iterator[sa.Connection]:
    import sqlalchemy as sa

    try:
        url = sa.make_url(database) if isinstance(database, str) else None
    except (sa.exc.ArgumentError, ValueError):
        raise InputError("this is not a URL like postgresql://USER@HOST/DATABASE#STUDY") from None
    if url is None or url.get_backend_name() == "sqlite":
        file = folder / ((url.database or "") if url else database)
        if not os.path.isfile(file):
            raise InputError(f"there is no file {file}")
        query = {"uri": "true", "mode": "ro"}
        url = sa.URL.create("sqlite", database=file.absolute().as_uri(), query=query)
    elif "@" in (url.host or ""):
        raise InputError("write an @ in the password as %40")
    elif url.drivername in ("postgres", "postgresql"):
        options = {"connect_timeout": str(_CONNECT_SECONDS), **url.query}
        url = url.set(drivername="postgresql+psycopg", query=options)
    try:
        with sa.create_engine(url, poolclass=sa.NullPool).connect() as connection:
            yield connection
    except InputError:
        raise
    except (sa.exc.ArgumentError, ImportError) as error:
        raise InputError(f"no driver for it is installed ({error}). Install one with pip") from None
    except sa.exc.DBAPIError as error:
        cause = str(error.orig).strip().partition("\n")[0]
        raise InputError(f"cannot read the database: {cause}") from None
    except (LookupError, TypeError, ValueError):
        raise InputError("the study is damaged: Optuna would not have stored this") from None


def _study_id(connection: sa.Connection, name: str | None) -> int:
    import sqlalchemy as sa

    if not sa.inspect(connection).has_table("study_directions"):
        raise InputError(
            "this is not a database of Optuna 2.4 or later. A study of this tuner is given by its "
            "name, and `tune copy` brings one from another database"
        )
    query = sa.text("SELECT study_name, study_id FROM studies ORDER BY study_id")
    studies: dict[str, int] = dict(connection.execute(query).all())
    if name and name not in studies:
        raise InputError(unknown("Optuna study", name, studies))
    if not name and len(studies) != 1:
        listed = (
            f"{', '.join(map(quoted, studies))}. Add one to it, as in #{next(iter(studies), '')}"
        )
        raise InputError(f"it holds several studies: {listed}" if studies else "it holds no study")
    return studies[name or next(iter(studies))]


def _parameter(name: str, distributions: Sequence[Any]) -> Parameter:
    """Wide enough for all trials, since a range may differ from one to the next."""
    first = distributions[0]
    if hasattr(first, "choices"):
        return Categorical(name, [*dict.fromkeys(c for d in distributions for c in d.choices)])
    low, high = min(d.low for d in distributions), max(d.high for d in distributions)
    is_whole = all(isinstance(d.low, int) for d in distributions)
    step = first.step if len({(d.low, d.step) for d in distributions}) == 1 else None
    log = all(d.log for d in distributions)
    if is_whole:
        return Integer(name, low, high, log=log, step=None if step == 1 else step)
    return Real(name, low, high, log=log, step=step)


def _condition(
    child: Parameter, parameters: Sequence[Parameter], trials: Sequence[Mapping[str, Value]]
) -> str | None:
    """On one choice, or on a whole number such as a count of layers."""
    having = [params for params in trials if child.name in params]
    lacking = [params for params in trials if child.name not in params]
    for parent in sorted(parameters, key=lambda p: not isinstance(p, Categorical)):
        name = parent.name
        off: set[Any] = {params[name] for params in lacking if name in params}
        if not off or not all(name in params for params in having):
            continue
        on: set[Any] = {params[name] for params in having}
        if isinstance(parent, Categorical) and on.isdisjoint(off):
            return among(parent, [value for value in parent.values if value in on]).text
        if isinstance(parent, Integer) and min(on) > max(off):
            return compared(parent, ">", max(off)).text
        if isinstance(parent, Integer) and max(on) < min(off):
            return compared(parent, "<", min(off)).text
    return None
