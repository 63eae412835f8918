"""The dashboard's pages. With ``?part=``, a route gives only what a live page replaces."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Sequence
from contextlib import ExitStack, nullcontext, suppress
from typing import Annotated, Any, NamedTuple
from urllib.parse import parse_qs

import numpy as np
from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import HTMLResponse, RedirectResponse
from numpy.typing import NDArray
from starlette.background import BackgroundTask

from tuner.analysis import StudyData, failed, gap
from tuner.api import shipped_parameters
from tuner.errors import InputError, TunerError, unknown
from tuner.pages import ContestOverview, Overview, drawing, for_a_paper, render
from tuner.plugin import Block
from tuner.reporting import contest_in_brief, position, run_curve, side_by_side, wording
from tuner.space import Categorical
from tuner.store import RunRow, StudyReader, TrialRow
from tuner.study import StoredSettings
from tuner.targets import DEFAULT_PROBLEM, find_solver, installed_problems, solvers_of
from tuner.web import limits
from tuner.web.api import Served, StudyName
from tuner.web.catalogue import shipped_instances, shipped_sets
from tuner.web.form import command_for, form_target, new_form
from tuner.web.guard import LOGIN, LOGOUT, Access, is_own_address, relative_root
from tuner.web.limits import Refusal
from tuner.web.submission import SolveOrder

_STUDIES_LISTED, _PARAMETER_COLUMNS, _ROWS_A_PAGE = 200, 20, 50
_PARAMETER_PREFIX = "params."
_Number = Annotated[int, Query(ge=1, lt=2**31)]

router = APIRouter(include_in_schema=False)


def html(request: Request, template: str, status: int = 200, /, **context: Any) -> Response:
    """A page or a part of one. A client that has this very text is told so, and not sent it."""
    text = render(
        template,
        request=request,
        limits=limits,
        root=relative_root(request),
        read_only=request.app.state.access.read_only,
        storage=request.app.state.service.storage_flags,
        **context,
    )
    tag = f'"{hashlib.sha256(text.encode()).hexdigest()[:32]}"'
    if status == 200 and request.headers.get("if-none-match") == tag:
        return Response(status_code=304, headers={"ETag": tag})
    return HTMLResponse(text, status, headers={"ETag": tag})


@router.get("/")
def studies(request: Request, service: Served, q: str = "", part: bool = False) -> Response:
    views = service.cache.views()[::-1]
    found = [view for view in views if _matches(view, q)]
    template = "parts/studies.html" if part else "studies.html"
    shown = found[:_STUDIES_LISTED]
    for view in shown:
        if isinstance(view, ContestOverview) and view.state == "finished" and view.brief is None:
            with suppress(Refusal):  # it was removed just now
                view.brief = contest_in_brief(service.cache.results(view.name).contest)
    return html(request, template, views=shown, matches=len(found), stored=len(views), q=q)


@router.get("/studies/{name}")
def study(request: Request, name: StudyName, service: Served, part: str = "") -> Response:
    view = service.cache.view(name)
    if isinstance(view, ContestOverview):
        if part == "figures":
            results = service.cache.results(name)
            return html(request, "parts/contest_results.html", view=view, results=results)
        return html(request, "parts/contest_status.html" if part else "study.html", view=view)
    if part == "figures":
        figures = service.cache.figures(name)
        return html(request, "parts/figures.html", view=view, figures=figures, **for_a_paper(view))
    with service.cache.study(name) as stored:
        may_run = service.catalogue.may_run(stored.study)
        idle = stored.state == "finished" and not stored.pending_test()
        row = stored.study
    is_external = view.settings.external
    context = {
        "view": view,
        "may_run": may_run,
        "may_test": may_run and idle and not (request.app.state.access.read_only or is_external),
        "instance_sets": _instance_sets(view.settings),
        "has_form": form_target(row, service.catalogue) is not None,
        "command_again": command_for(row, service.storage_flags),
    }
    if part:
        return html(request, "parts/answer.html", **context)
    response = html(request, "study.html", **context)
    response.background = BackgroundTask(_draw_ahead, service, name)
    return response


def _draw_ahead(service: Served, name: str) -> None:
    """While the browser loads its scripts. If the study is gone, it is told so when it asks."""
    with suppress(Refusal, TunerError):
        service.cache.figures(name)


@router.get("/studies/{name}/trials")
def trials(
    request: Request, name: StudyName, service: Served, sort: str = "-runs", page: int = 1
) -> Response:
    view = service.cache.overview(name)
    with service.cache.study(name) as stored:
        data = service.cache.study_data(stored)
        table = trials_page(data, sort, page)
        names = [view.space.parameters[i].name for i in view.space.free[:_PARAMETER_COLUMNS]]
        return html(request, "trials.html", view=view, page=table, study_data=data, names=names)


@router.get("/studies/{name}/instances")
def instances(request: Request, name: StudyName, service: Served) -> Response:
    view, results = service.cache.view(name), service.cache.results(name)
    return html(request, "contest_instances.html", view=view, results=results)


@router.get("/studies/{name}/runs")
def runs(
    request: Request,
    name: StudyName,
    service: Served,
    sort: str = "run",
    page: int = 1,
    trial: _Number | None = None,
    failed: bool = False,
) -> Response:
    view = service.cache.view(name)
    with service.cache.either(name) as stored:
        study_data = service.cache.study_data(stored)
        chosen = _one(stored.trials_numbered([trial]), "trial", trial) if trial else None
        table = _runs_page(study_data, sort, page, trial=trial, only_failed=failed)
        context = {"page": table, "study_data": study_data, "trial": chosen, "failed": failed}
        context |= {"entrants": _entrant_names(stored), "dropped": _dropped(stored, table.rows)}
        return html(request, "runs.html", view=view, methods=stored.phase_methods(), **context)


@router.get("/studies/{name}/runs/{number}")
def run(request: Request, name: StudyName, number: int, service: Served) -> Response:
    view = service.cache.view(name)
    with service.cache.either(name) as stored:
        row = _one(stored.runs_numbered([number - 1] if 0 < number < 2**31 else []), "run", number)
        instance = stored.all_instances()[row.instance]
        own = {each.number: each.settings for each in stored.all_entrants()}
        context = {
            "methods": stored.phase_methods(),
            # A comparison does not store which case of an entrant's rule an instance fell under.
            "params": stored.params(row.trial) if own else stored.params_on(row.trial, instance),
            "rule": own and wording.rule_description(stored.trial(row.trial)),
            "instance": instance,
            "entrant": _entrant_names(stored).get(row.trial),
            "dropped": _dropped(stored, [row]).get(row.number),
            "curve": row.curve and run_curve(row.curve, own.get(row.trial, view.settings)),
            "gap": gap(row.cost, instance.best_known, maximize=view.settings.maximize),
        }
        return html(request, "run.html", view=view, run=row, **context)


@router.get("/compare")
def compare(
    request: Request, service: Served, study: Annotated[list[str] | None, Query()] = None
) -> Response:
    names = list(dict.fromkeys(study or ()))
    if len(names) > limits.COMPARED_STUDIES:
        raise InputError(f"up to {limits.COMPARED_STUDIES} studies can be compared. Choose fewer")
    views = [service.cache.overview(name) for name in names]
    with ExitStack() as stack:
        readers = [stack.enter_context(service.cache.study(name)) for name in names]
        study_data = [service.cache.study_data(stored) for stored in readers]
        result = side_by_side(study_data) if len(study_data) > 1 else None
    parameters = dict.fromkeys(p.name for view in views for p in view.space.parameters)
    context = {"views": views, "names": names, "result": result, "parameters": parameters}
    return html(request, "compare.html", choices=service.cache.overviews()[::-1], **context)


@router.get("/new")
def new_study(
    request: Request, service: Served, target: str = "", again: str = "", part: bool = False
) -> Response:
    with service.cache.study(again) if again else nullcontext() as source:
        form = new_form(service.catalogue, target, source, service.storage_flags)
    return html(request, "parts/target.html" if part else "new.html", again=again, **form)


@router.get("/solve")
def solve_form(
    request: Request, service: Served, problem: str = DEFAULT_PROBLEM, study: str | None = None
) -> Response:
    if study is not None:
        problem = service.cache.overview(study).settings.problem or problem
    solvers = solvers_of(problem)
    tuned = [
        view
        for view in service.cache.overviews()[::-1]
        if view.summary.best and view.settings.problem == problem
    ]
    return html(
        request,
        "solve.html",
        problem=solvers[0].problem,
        problems=list(installed_problems()),
        solvers=solvers,
        tuned=tuned,
        shipped=list(shipped_parameters(solvers[0].problem)),
        study=study,
        instances=list(shipped_instances(solvers[0].problem)),
    )


@router.post("/solve")
def solve(request: Request, order: SolveOrder, service: Served) -> Response:
    result = service.solve(order)
    chart = drawing([Block(**block) for block in result["blocks"]])
    return html(request, "parts/solution.html", result=result, chart=chart)


@router.get(LOGIN)
@router.get(LOGOUT)
def after_a_refusal() -> Response:
    """The browser is left at this address, and may come back to it."""
    return RedirectResponse("./", 303)


@router.post(LOGOUT)
def sign_out(request: Request) -> Response:
    access: Access = request.app.state.access
    return access.signed_out()


@router.post(LOGIN)
async def sign_in(request: Request) -> Response:
    access: Access = request.app.state.access
    form = parse_qs((await request.body()).decode(errors="replace"))
    token, wanted = (form.get(key, [""])[0] for key in ("token", "next"))
    if not access.is_token(token.strip()):
        return html(request, "login.html", 401, wrong=True, next=wanted)
    return access.signed_in(request, f".{wanted}" if is_own_address(wanted) else "./")


def _matches(view: Overview | ContestOverview, query: str) -> bool:
    kind = "comparison" if view.is_comparison else view.settings.method
    text = f"{view.name} {view.target} {kind} {view.state}".casefold()
    return all(word in text for word in query.casefold().split())


def _entrant_names(stored: StudyReader) -> dict[int, str]:
    return {each.number: each.name for each in stored.all_entrants()}


def _dropped(stored: StudyReader, runs: Sequence[RunRow]) -> dict[int, str]:
    """By number, why any of these runs of a comparison no longer count."""
    if not stored.study.is_comparison:
        return {}
    kept = {
        "entrant": ("trial", {each.number for each in stored.entrants()}),
        "instance": ("instance", {each.number for each in stored.compared_instances()}),
        "seed": ("repeat", range(stored.study.settings.repeats)),
    }
    return {
        run.number: f"No longer counts: its {part} was left out or has changed."
        for part, (column, numbers) in kept.items()
        for run in runs
        if getattr(run, column) not in numbers
    }


def _instance_sets(settings: StoredSettings) -> dict[str, int]:
    if settings.algo:
        with suppress(InputError):  # its solver is no longer installed
            return shipped_sets(find_solver(settings.algo, settings.problem).problem)
    return {}


def _one(rows: list[Any], what: str, number: int) -> Any:
    if not rows:
        raise Refusal(404, f"this study has no {what} {number}")
    return rows[0]


class _Page(NamedTuple):
    """Of trials or runs. `sort` is a column, with a dash before it for descending order."""

    rows: Any
    number: int
    pages: int
    total: int
    sort: str


class _TrialLine(NamedTuple):
    trial: TrialRow
    estimate: float
    exact: bool
    runs: int
    failures: int


def trials_page(study_data: StudyData, sort: str, page: int) -> _Page:
    table = study_data.cost_estimates
    columns: dict[str, NDArray[Any]] = {
        "standing": np.argsort(table.order),
        "trial": table.trials,
        "runs": table.runs,
        "failed": table.failures,
    }
    name = sort.removeprefix("-").removeprefix(_PARAMETER_PREFIX)
    if name in study_data.space.by_name and _PARAMETER_PREFIX in sort:
        columns[_PARAMETER_PREFIX + name] = _positions(study_data, name)
    # Ties go by standing.
    found = _paged({key: column[table.order] for key, column in columns.items()}, sort, page)
    entries = table.order[found.rows]
    trials = study_data.stored.trials_numbered(table.trials[entries].tolist())
    rows = [
        _TrialLine(trial, table.estimates[i], table.exact[i], table.runs[i], table.failures[i])
        for trial, i in zip(trials, entries, strict=True)
    ]
    return found._replace(rows=rows)


def _runs_page(
    study_data: StudyData, sort: str, page: int, *, trial: int | None, only_failed: bool
) -> _Page:
    runs = study_data.runs if trial is None else study_data.runs[study_data.runs["trial"] == trial]
    runs = runs[failed(runs)] if only_failed else runs
    names = ("phase", "trial", "instance", "status", "cost", "seconds")
    found = _paged({"run": runs["number"]} | {n: runs[n] for n in names}, sort, page)
    return found._replace(rows=study_data.stored.runs_numbered(runs["number"][found.rows].tolist()))


def _paged(columns: dict[str, NDArray[Any]], sort: str, page: int) -> _Page:
    """Its rows are places in the columns. Missing values come last in either order."""
    column = sort.removeprefix("-")
    if column not in columns:
        raise InputError(unknown("column", column, columns))
    values = columns[column].astype(float)
    order = np.argsort(values if column == sort else -values, kind="stable")
    pages = max(1, math.ceil(len(order) / _ROWS_A_PAGE))
    page = min(max(page, 1), pages)  # one past the end is the last
    places = order[(page - 1) * _ROWS_A_PAGE : page * _ROWS_A_PAGE]
    return _Page(places, page, pages, len(order), sort)


def _positions(study_data: StudyData, name: str) -> NDArray[np.float64]:
    parameter = study_data.space.by_name[name]
    found = {
        trial.number: position(parameter, trial.params[name])
        for trial in study_data.stored.trials()
        if name in trial.params
        and (not isinstance(parameter, Categorical) or trial.params[name] in parameter.values)
    }
    return np.array(
        [found.get(trial, np.nan) for trial in study_data.cost_estimates.trials.tolist()]
    )
