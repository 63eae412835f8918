"""The pages with a form: a new study, solving, and signing in."""

from __future__ import annotations

from typing import Any
from urllib.parse import parse_qs

from fastapi import APIRouter, Request, Response
from fastapi.responses import RedirectResponse

from tuner.api import shipped_parameters
from tuner.errors import InputError, unknown
from tuner.methods import installed_methods
from tuner.pages import drawing
from tuner.plugin import Block, Solver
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
    context: dict[str, Any] = {
        "solvers": solvers,
        "files": files,
        "solver": solver,
        "file": None if solver else name,
        "sets": shipped_sets(solver.problem) if solver else {},
    }
    template = "parts/target.html" if part else "new.html"
    chains = {name: method.summary for name, method in installed_methods().items()}
    chains |= {
        chain: ". Then: ".join(map(chains.__getitem__, chain.split("+"))) for chain in _CHAINS
    }
    return html(request, template, chains=chains, limits=limits, **context)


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
