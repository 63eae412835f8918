"""The pages with a form: a new study, solving, and signing in."""

from __future__ import annotations

from typing import NamedTuple, get_origin
from urllib.parse import parse_qs

from fastapi import APIRouter, Request, Response
from fastapi.responses import RedirectResponse

from tuner.api import shipped_parameters
from tuner.errors import InputError, unknown
from tuner.methods import installed_methods
from tuner.pages import drawing
from tuner.plugin import Block, Solver
from tuner.setting_table import Input
from tuner.setting_values import COST, MAX_NAME_LENGTH
from tuner.study import SETTINGS, Study
from tuner.targets import DEFAULT_PROBLEM, find_solver, installed_problems, solvers_of
from tuner.web import limits
from tuner.web.api import export_content
from tuner.web.guard import LOGIN
from tuner.web.instances import shipped_instances, shipped_sets
from tuner.web.paths import is_own_address
from tuner.web.routing import Served, html
from tuner.web.solving import solve_apart
from tuner.web.submission import SolveOrder, Upload

_CHAINS = ("calibra+nm", "calibra+calibra")
_CONTROLS = {bool: "checkbox", int: "number", float: "number"}

router = APIRouter(include_in_schema=False)


@router.get("/new")
def new_study(request: Request, service: Served, target: str = "", part: bool = False) -> Response:
    """`target` is ``PROBLEM/ALGO``, or a slash and the name of a study file."""
    solvers = [solver for solver in solvers_of(None) if solver.space.free]
    files = service.catalogue.files
    problem, _, name = target.partition("/")
    if target and not problem and name not in files:
        raise InputError(unknown("study file", name, files))
    solver = find_solver(name, problem) if problem else None if target else solvers[0]
    return html(
        request,
        "parts/target.html" if part else "new.html",
        solvers=solvers,
        files=files,
        solver=solver,
        file=None if solver else name,
        sets=shipped_sets(solver.problem) if solver else {},
        fields=_form_fields(solver, None if solver else files[name]),
    )


class _FormField(NamedTuple):
    """`shown` is what holds if the field is left alone. `choices` have their summaries, if any."""

    input: Input
    control: str
    attributes: dict[str, object]
    shown: object
    choices: dict[str, str | None]


def _form_fields(solver: Solver | None, file: Study | None) -> list[_FormField]:
    """Of the settings whose rows have a `form`, for a solver or else for a study file."""
    fields = []
    for key, row in SETTINGS.items():
        if not row.form or (file and (row.fixed_by_file or row.only_with)):
            continue
        shown = getattr(file, key) if file and key != "time_limit" else row.default
        choices: dict[str, str | None] = {each: None for each in row.kind.choices if each != shown}
        if key == "method":
            shown, choices = file and f"{shown} (the file's)", {**_chains()}
        elif key == "evals" and solver:
            shown = solver.default_evals
        elif isinstance(shown, list):
            shown = ", ".join(map(str, shown))
        control = "select" if choices else _CONTROLS.get(row.kind.type, "text")
        attributes: dict[str, object] = {"name": key, "data-lasts": row.form.lasts or None}
        if control == "number":
            step = 1 if row.kind.type is int else "any"
            least = None if row.kind is COST else 0
            attributes |= {"step": step, "min": least, "max": limits.OF_SETTING.get(key)}
        elif control == "text":
            attributes["maxlength"] = MAX_NAME_LENGTH if key == "name" else limits.TEXT_LENGTH
            if get_origin(row.kind.type) is list:
                attributes["data-list"] = row.kind.separator or ""
        shown = row.form.unset if shown is None else shown
        fields.append(_FormField(row.form, control, attributes, shown, choices))
    return sorted(fields, key=lambda field: field.input.place)


def _chains() -> dict[str, str]:
    """The summary of each method, and of the usual chains."""
    summaries = {name: method.summary for name, method in installed_methods().items()}
    return summaries | {
        chain: ". Then: ".join(summaries[name] for name in chain.split("+")) for chain in _CHAINS
    }


@router.get("/solve")
def solve_form(
    request: Request, service: Served, problem: str = DEFAULT_PROBLEM, study: str | None = None
) -> Response:
    if study is not None:
        problem = service.cache.overview(study).settings.problem or problem
    solvers: list[Solver] = solvers_of(problem)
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
        limits=limits,
    )


@router.post("/solve")
def solve(request: Request, order: SolveOrder, service: Served) -> Response:
    params, notes = order.params, list[str]()
    if isinstance(params, str):
        content, notes = export_content(service, params, "json")
        params = Upload(name="tuned.json", text=str(content))
    result = solve_apart(order, params)
    result["notes"] = [*notes, *result["notes"]]
    chart = drawing([Block(**block) for block in result["blocks"]])
    return html(request, "parts/solution.html", result=result, chart=chart)


@router.get(LOGIN)
def after_a_wrong_token() -> Response:
    """The browser is left at this address, and may come back to it."""
    return RedirectResponse("./", 303)


@router.post(LOGIN)
async def sign_in(request: Request, service: Served) -> Response:
    form = parse_qs((await request.body()).decode(errors="replace"))
    token, wanted = (form.get(key, [""])[0] for key in ("token", "next"))
    if not service.access.is_token(token.strip()):
        return html(request, "login.html", 401, wrong=True, next=wanted)
    return service.access.signed_in(request, f".{wanted}" if is_own_address(wanted) else "./")
