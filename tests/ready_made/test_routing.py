"""Routing files: what is solved is what the file states, and the answer can be read back."""

import itertools
import math
import tomllib

import numpy as np
import pytest

import tuner
from tuner_solvers.ready_made.pyvrp_parameters import SOLVER

pyvrp = pytest.importorskip("pyvrp")

# Its sides are 30, 40 and 50 long.
TRIANGLE = [(0, 0), (30, 0), (0, 40)]
SKEWED = [(0, 0), (1, 1), (3, 0)]
ONE_TRUCK = "No of trucks: 1, Best value: 9"
SOLOMON = """S1

VEHICLE
NUMBER     CAPACITY
  3          50

CUSTOMER
CUST NO.  XCOORD.   YCOORD.    DEMAND   READY TIME  DUE DATE   SERVICE   TIME

    0   0   0    0   0   900   0
    1   1   1   {0}   0   800   5
    2   3   0   {0}   0   800   5
"""


def text_of(places=TRIANGLE, depots=1, **entries):
    """A list becomes a section, and anything else a key."""
    entries = {"DIMENSION": len(places), "EDGE_WEIGHT_TYPE": "EUC_2D"} | entries
    entries["NODE_COORD"] = [*places]
    lines = [f"{key} : {value}" for key, value in entries.items() if not isinstance(value, list)]
    for name, rows in entries.items():
        if isinstance(rows, list):
            lines.append(f"{name}_SECTION")
            for number, row in enumerate(rows, start=1):
                own = [] if name == "EDGE_WEIGHT" else [number]
                lines.append(" ".join(map(str, [*own, *np.ravel(row)])))
    return "\n".join([*lines, "DEPOT_SECTION", *map(str, range(1, depots + 1)), "-1", "EOF"])


@pytest.fixture
def run(tmp_path):
    def run(text, params=None, effort=None, **options):
        (path := tmp_path / "a.vrp").write_text(text, "utf-8")
        instance = SOLVER.problem.load(SOLVER.problem.read(path, **options))
        return SOLVER.solve(instance, params or {}, 1, effort or tuner.Effort(evals=40))

    return run


@pytest.mark.parametrize(
    ("entries", "cost"),
    [
        ({}, 120),
        ({"DISTANCE": 100}, 140),
        ({"DISTANCE": 120}, 120),
        ({"DISTANCE": 0}, 120),
        ({"DISTANCE": "0.0", "VEHICLES_MAX_DISTANCE": 100}, 140),
        ({"TYPE": '"OVRP"', "EDGE_WEIGHT_TYPE": "'EUC_2D'", "VEHICLES": '"1"'}, 80),
        ({"COMMENT": ONE_TRUCK, "CAPACITY": 0.3, "DEMAND": [0, 0.1, 0.2]}, 120),
        ({"COMMENT": ONE_TRUCK, "CAPACITY": 1, "DEMAND": [0, 1, 1], "PRIZE": [0, 0, 5]}, 65),
        ({"DISTANCE": 140, "SERVICE_TIME": 10}, 120),
        ({"DISTANCE": 140, "SERVICE_TIME": 10.2}, 140),
        ({"DISTANCE": 120, "SERVICE_TIME": [0, 0.01, 0]}, 140),
        ({"VEHICLES_MAX_DISTANCE": 120, "SERVICE_TIME": 10}, 120),
        ({"CAPACITY": 1, "DEMAND": [0, 0.5, 0.5]}, 120),
        ({"CAPACITY": 1, "DEMAND": [0, 0.5, 0.5001]}, 140),
        ({"CAPACITY": 1, "DEMAND": [0, 1, 1], "VEHICLES": 1}, math.inf),
        ({"DISTANCE": 100, "COMMENT": "GEOFF, No of\xa0trucks: 1, Best value: 9"}, math.inf),
        ({"DISTANCE": 100, "TYPE": "TSP"}, math.inf),
        ({"TYPE": "OVRP"}, 70),
        ({"TYPE": "OVRP", "VEHICLES": 1}, 80),
        ({"PRIZE": [0, 0, 0.25]}, 60.25),
        ({"VEHICLES_FIXED_COST": 0.5, "VEHICLES_UNIT_DISTANCE_COST": 0.25}, 30.5),
        ({"VEHICLES": 1, "VEHICLES_ALLOWED_CLIENTS": [2]}, math.inf),
        ({"EDGE_WEIGHT_TYPE": "MAN_2D"}, 30 + 40 + 70),
        ({"EDGE_WEIGHT_TYPE": "MAX_2D"}, 30 + 40 + 40),
        ({"EDGE_WEIGHT_TYPE": "ATT"}, 10 + 13 + 16),
        ({"EDGE_WEIGHT_TYPE": "EXACT_2D", "DISTANCE": 100}, 140),
        ({"EDGE_WEIGHT_TYPE": "CEIL_2D", "places": SKEWED}, 2 + 3 + 3),
        ({"EDGE_WEIGHT_TYPE": "FLOOR_2D", "places": SKEWED}, 1 + 2 + 3),
        ({"EDGE_WEIGHT_TYPE": "FLOOR_2D", "places": SKEWED, "SCALE": 10}, 6.6),
        ({"EDGE_WEIGHT_TYPE": "EUC_3D", "places": [(0, 0, 0), (2, 3, 6)]}, 14),
        # A degree and a half along the equator are 166.99 km.
        ({"EDGE_WEIGHT_TYPE": "GEO", "places": [(0, 0), (0, 1.30)]}, 2 * 167),
    ],
)
def test_what_a_file_states_is_honoured(entries, cost, run):
    assert run(text_of(**entries)).cost == cost


def test_a_depot_takes_reloads_only_while_it_is_open(run):
    def cost(closes):
        places, windows = [(0, 0), (20, 0), (10, 0), (30, 0)], [(0, 999)] * 4
        windows[1] = (0, closes)
        fleet = {"VEHICLES": 1, "CAPACITY": 1, "VEHICLES_RELOAD_DEPOT": [2]}
        return run(text_of(places, 2, DEMAND=[0, 0, 1, 1], TIME_WINDOW=windows, **fleet)).cost

    assert (cost(999), cost(5)) == (60, math.inf)


@pytest.mark.parametrize("order", ["ROW", "COL"])
@pytest.mark.parametrize("part", ["UPPER", "LOWER", "UPPER_DIAG", "LOWER_DIAG"])
def test_every_layout_of_a_matrix_gives_the_shortest_tour(part, order, run):
    matrix = np.triu(np.random.default_rng(0).integers(1, 999, (6, 6)), 1)
    matrix += matrix.T
    cells = [(a, b) if order == "ROW" else (b, a) for a in range(6) for b in range(6)]
    kept = [
        matrix[i, j] for i, j in cells if ("DIAG" in part if i == j else (i < j) == ("UP" in part))
    ]
    layout = {"EDGE_WEIGHT_TYPE": "EXPLICIT", "EDGE_WEIGHT_FORMAT": f"{part}_{order}"}
    text = text_of([(0, 0)] * 6, TYPE="TSP", EDGE_WEIGHT=[kept[:4], kept[4:]], **layout)
    tours = ([0, *middle, 0] for middle in itertools.permutations(range(1, 6)))
    assert run(text).cost == min(matrix[tour[:-1], tour[1:]].sum() for tour in tours)


def test_a_full_matrix_keeps_its_direction(run):
    layout = {"EDGE_WEIGHT_TYPE": "EXPLICIT", "EDGE_WEIGHT_FORMAT": "FULL_MATRIX"}
    rows = [(1e8, 1e9, 0.25), (0.5, 1e8, 9.123456789), (9, 1, 1e8)]
    solution = run(text_of(TYPE="ATSP", EDGE_WEIGHT=rows, **layout))
    assert (solution.cost, solution.solution) == (1.75, [[2, 1]])


UNROUNDED = 2**0.5 + 5**0.5 + 3
WINDOWS = [(0, 99)] * 3


@pytest.mark.parametrize(
    ("entries", "asked", "used", "cost"),
    [
        ({}, "auto", "round", 6),
        ({}, "trunc", "trunc", 6),
        ({}, "dimacs", "dimacs", 6.6),
        ({}, "exact", "exact", 6.65),
        ({}, "none", "none", UNROUNDED),
        ({"NAME": "Tai75a"}, "auto", "none", UNROUNDED),
        ({"COMMENT": "6.65"}, "auto", "none", UNROUNDED),
        ({"TIME_WINDOW": WINDOWS}, "auto", "dimacs", 6.6),
        ({"TIME_WINDOW": WINDOWS, "TYPE": "MDVRPTW"}, "auto", "exact", 6.65),
        ({"places": np.add(SKEWED, 0.5)}, "auto", "none", UNROUNDED),
        ({"places": np.add(SKEWED, 0.5), "TYPE": "TSP"}, "auto", "round", 6),
        ({"places": np.divide(SKEWED, 1e4), "TYPE": "TSP"}, "auto", "none", UNROUNDED / 1e4),
    ],
)
def test_costs_and_curves_are_on_the_scale_of_the_file(entries, asked, used, cost, run):
    points = []
    effort = tuner.Effort(evals=9, report=lambda spent, best: points.append(best))
    solution = run(text_of(**{"places": SKEWED} | entries), effort=effort, rounding=asked)
    assert solution.cost == points[-1] == pytest.approx(cost, rel=1e-7)
    assert SOLVER.problem.describe(solution.shown).endswith(f"Rounding: {used}")


def test_a_rounding_that_erases_distances_is_refused(run):
    with pytest.raises(tuner.InputError, match=r"rounding round would .* rounding=none"):
        run(text_of(np.divide(SKEWED, 10)), rounding="round")


def test_broken_constraints_are_measured_in_the_units_of_the_file(run):
    text = text_of(VEHICLES=1, CAPACITY=1, DEMAND=[0, 0.75, 0.5], DISTANCE=100)
    measures = run(text, rounding="exact").measures
    assert (measures["excess_load"], measures["excess_distance"]) == (0.25, 20)


@pytest.mark.parametrize(("demand", "cost"), [(25, 6.6), (25.5, 8.8)])
def test_a_solomon_file_is_read(demand, cost, run):
    assert run(SOLOMON.format(demand)).cost == cost


SHIPMENT = [(0, 0, 999, 0, 0, 0), (1, 0, 999, 0, 0, 3), (-1, 0, 999, 0, 2, 0)]


@pytest.mark.parametrize(
    ("text", "says"),
    [
        (text_of(RISK_THRESHOLD=3), "line 3: PyVRP cannot honour RISK_THRESHOLD"),
        (text_of(FIXED_EDGES=[2]), "line 3: PyVRP cannot honour FIXED_EDGES_SECTION"),
        (text_of(TYPE="SOP"), "line 3: .* TYPE 'SOP'"),
        (text_of(TYPE="SDVRP"), "VEHICLES_ALLOWED_CLIENTS_SECTION for the TYPE SDVRP"),
        (text_of(TYPE="CVRP", DEMAND=[0, 1, 1]), "needs a CAPACITY"),
        (text_of(EDGE_WEIGHT_TYPE="XRAY1"), "line 2: .* 'XRAY1'"),
        (text_of(EDGE_WEIGHT_TYPE="EUC_3D"), "3 coordinates"),
        (text_of(EDGE_WEIGHT=[1, 2, 3]), "needs the EDGE_WEIGHT_TYPE EXPLICIT"),
        (text_of(COMMENT=ONE_TRUCK, CAPACITY=3, DEMAND=[0, 2, 2]), "line 3: .* carry 3, .* 4"),
        (text_of(VEHICLES_UNIT_DISTANCE_COST=1e17), "too many digits"),
        (text_of(SCALE=10), "SCALE with EUC_2D"),
        (text_of(DISTANCE=9, SERVICE_TIME=1, TIME_WINDOW=WINDOWS), "what DISTANCE limits"),
        (text_of(DISTANCE=9, VEHICLES_MAX_DISTANCE=8), "together with DISTANCE"),
        (text_of(DEMAND=[0, 1, "1,5"]), "line 6: .* '3 1,5'"),
        (text_of(DEMAND=[0, 1, "nan"]), "line 6: .* '3 nan'"),
        (text_of(DEMAND=[0, 1, -1]), "line 6: .* negative value -1"),
        (text_of(SERVICE_TIME=[5, 1, 1]), "a depot's value in SERVICE_TIME_SECTION"),
        (text_of(TIME_WINDOW=[(0, 9), (5, 4), (0, 9)]), "line 5: .* opens at 5"),
        (text_of(depots=2), "only the first. Add VEHICLES and a VEHICLES_DEPOT_SECTION"),
        (text_of(VEHICLES=1, VEHICLES_DEPOT=[2]), "2 in VEHICLES_DEPOT_SECTION is no depot"),
        (text_of(MUTUALLY_EXCLUSIVE_GROUP=[(1, 2)]), "1 in MUTUALLY.* is no client"),
        (text_of(PICKUP_AND_DELIVERY=SHIPMENT, DEMAND=[0, 1, 1]), "DEMAND_SECTION together with"),
        (text_of(PICKUP_AND_DELIVERY=SHIPMENT, TIME_WINDOW=WINDOWS), "has other windows"),
        (text_of(PICKUP_AND_DELIVERY=[*SHIPMENT[:2], SHIPMENT[1]]), "location 2 .* no partner"),
        (text_of().replace("2 30", "3 30"), "line 5: row 2 .* has the number 3"),
        (text_of().replace("1\n-1", "2\n-1"), "DEPOT_SECTION must list the first"),
        ("DIMENSION : 3\n" + text_of(), "line 2: DIMENSION is on line 1 too"),
        (SOLOMON.format("1 1"), "line 11: expected customer 1"),
        (SOLOMON.format(1).replace("CAPACITY", "RANGE"), "a Solomon file has"),
    ],
    ids=lambda value: "file" if "\n" in value else value,
)
def test_what_cannot_be_honoured_is_named(text, says, tmp_path):
    (path := tmp_path / "a.vrp").write_text(text, "utf-8")
    with pytest.raises(tuner.InputError, match=says):
        tuner.solve(path, algo="pyvrp")


def drawn_instance(kind, rng):
    depots, vehicles, clients = 1 if kind == "shipments" else 3, 6, 8
    entries = {
        "VEHICLES": vehicles,
        "CAPACITY": [*rng.choice([12, 20], vehicles)],
        "VEHICLES_DEPOT": [*rng.integers(1, depots + 1, vehicles)],
        "VEHICLES_FIXED_COST": [*rng.choice([0, 200], vehicles)],
        "VEHICLES_UNIT_DISTANCE_COST": [*rng.choice([1, 3], vehicles)],
    }
    if kind == "shipments":
        rows = [(0, 0, 9999, 0, 0, 0)]
        for pickup, amount in zip(range(2, clients + 2, 2), rng.integers(1, 9, 4), strict=True):
            rows += [(amount, 0, 200, 5, 0, pickup + 1), (-amount, 0, 400, 5, pickup, 0)]
        entries["PICKUP_AND_DELIVERY"] = rows
    else:
        entries["DEMAND"] = [0] * depots + [*rng.integers(4, 9, clients)]
    if kind == "reloads":
        entries["VEHICLES_RELOAD_DEPOT"] = [*rng.integers(1, depots + 1, vehicles)]
    if kind == "prizes":
        entries["PRIZE"] = [0] * depots + [*rng.integers(0, 99, clients)]
    if kind == "sites":
        everyone = np.arange(depots + 1, depots + clients + 1)
        entries["VEHICLES_ALLOWED_CLIENTS"] = [everyone[n % 2 :: 2] for n in range(vehicles)]
    return text_of(rng.integers(0, 100, (depots + clients, 2)), depots, **entries)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", ["depots", "reloads", "prizes", "sites", "shipments"])
def test_pyvrp_reads_a_written_solution_back_at_the_reported_cost(kind, seed, run, tmp_path):
    rounding, scale = [("round", 1), ("dimacs", 10), ("exact", 1000)][seed]
    solution = run(drawn_instance(kind, np.random.default_rng(seed)), rounding=rounding)
    (written := tmp_path / "a.sol").write_text(SOLVER.problem.describe(solution.shown))
    back = pyvrp.read_solution(written, pyvrp.read(tmp_path / "a.vrp", rounding))
    assert back.is_feasible()
    assert pyvrp.CostEvaluator([0], 0, 0).cost(back) / scale == solution.cost


@pytest.mark.parametrize("seed", range(32))
def test_decimals_in_every_field_give_the_cost_that_brute_force_finds(seed, run):
    rng = np.random.default_rng(seed)

    def drawn(low, high, size):
        return rng.uniform(low, high, size).round(rng.choice([1, 2, 6]))

    places, units, fixed = drawn(0, 30, (5, 2)), drawn(1, 2, 2), drawn(0, 9, 2)
    demands, services = np.r_[0, drawn(2, 3, 4)], np.r_[0, drawn(0, 3, 4)]
    prizes, closes = np.r_[0, 0, 0, drawn(5, 60, 2)], np.r_[999, drawn(45, 90, 4)]
    capacities, limits, allowed = drawn(5, 8, 2), drawn(70, 120, 2), [[2, 3, 4, 5]] * 2
    entries = {"DEMAND": [*demands], "SERVICE_TIME": [*services], "PRIZE": [*prizes]}
    if seed & 1:
        entries["VEHICLES_ALLOWED_CLIENTS"] = allowed = [[2, 4, 5], [3, 5]]
    if seed & 2:
        entries["VEHICLES_MAX_DISTANCE"] = [*limits]
    if seed & 4:
        entries["TIME_WINDOW"] = [(0, time) for time in closes]
    if seed % 5 == 0:
        units[0] = 0

    def cost_of(vehicle, route):
        legs = [math.dist(*places[[a, b]]) for a, b in itertools.pairwise([0, *route, 0])]
        arrivals = np.cumsum(legs + services[[0, *route]])
        is_broken = (
            demands[[*route]].sum() > capacities[vehicle] + 1e-9
            or any(client + 1 not in allowed[vehicle] for client in route)
            or (seed & 2 and sum(legs) > limits[vehicle])
            or (seed & 4 and (arrivals > closes[[*route, 0]]).any())
        )
        return math.inf if is_broken else sum(legs) * units[vehicle] + fixed[vehicle] * bool(route)

    best = min(
        cost_of(0, order[:cut]) + cost_of(1, order[cut:]) + prizes.sum() - prizes[[*order]].sum()
        for optional in ([], [3], [4], [3, 4])
        for order in itertools.permutations([1, 2, *optional])
        for cut in range(len(order) + 1)
    )
    fleet = {"VEHICLES_UNIT_DISTANCE_COST": [*units], "VEHICLES_FIXED_COST": [*fixed]}
    text = text_of(places, VEHICLES=2, CAPACITY=[*capacities], **fleet, **entries)
    solution = run(text, effort=tuner.Effort(evals=200), rounding="none")
    assert solution.cost == pytest.approx(best, rel=1e-4)


def test_a_value_that_clashes_with_a_default_names_the_other_option(tmp_path):
    (path := tmp_path / "a.vrp").write_text(text_of(), "utf-8")
    says = "^.min_perturbations > max_perturbations. is forbidden, .* Set max_perturbations too"
    with pytest.raises(tuner.InputError, match=says):
        tuner.solve(path, algo="pyvrp", params={"min_perturbations": 30})


def test_a_least_penalty_above_the_default_most_needs_both_to_be_set():
    with pytest.raises(tuner.InputError, match=r"^'min_penalty > .* Set max_penalty too"):
        SOLVER.space_for([], {"min_penalty": 2e5}, 1)
    space = SOLVER.space_for([], {"min_penalty": 2e5, "max_penalty": 3e5}, 1)
    assert not space.violated({**space.default, "max_penalty": 3e5})


def test_options_outside_the_space_reach_pyvrp_and_its_file(run, monkeypatch, tmp_path):
    params = {"min_penalty": 2.0, "history_length": 7, "operators": "Relocate1, SwapTails"}
    assert params.keys() <= {option.name for option in SOLVER.options()}
    used, solve = [], pyvrp.solve
    monkeypatch.setattr(pyvrp, "solve", lambda *a, **k: used.append(k["params"]) or solve(*a, **k))
    run(text_of(), params)
    (path := tmp_path / "a.toml").write_text(SOLVER.native(params, tuner.Effort()))
    assert used == [pyvrp.SolveParams.from_file(path)]
    assert tomllib.loads(path.read_text()) == {
        "operators": ["Relocate1", "SwapTails"],
        "ils": {"history_length": 7},
        "penalty": {"min_penalty": 2.0},
    }


def test_a_slip_in_an_operator_gets_near_matches():
    (operators,) = (option for option in SOLVER.options() if option.name == "operators")
    operators.check(operators.default)
    with pytest.raises(tuner.InputError, match="Did you mean 'SwapTails'"):
        operators.check("Relocate1,SwapTail")


def test_options_that_contradict_each_other_are_refused(run):
    with pytest.raises(tuner.InputError, match="max_penalty >= min_penalty"):
        run(text_of(), {"min_penalty": 1e6})


def test_the_cpu_clock_limits_a_run(run, monkeypatch):
    monkeypatch.setattr("time.process_time", itertools.count().__next__)
    assert run(text_of(), effort=tuner.Effort(seconds=5, evals=99, clock="cpu")).evals == 4


def test_the_weight_of_waiting_is_searched_only_with_time_windows(tmp_path):
    def is_searched(text):
        (path := tmp_path / "a.vrp").write_text(text, "utf-8")
        return "weight_wait_time" in SOLVER.space_for([SOLVER.problem.read(path)], {}, 1).by_name

    assert (is_searched(text_of()), is_searched(SOLOMON.format(1))) == (False, True)


@pytest.mark.slow
def test_a_best_known_cost_is_that_of_the_published_routes(tmp_path):
    (folder := tmp_path / "set").mkdir()
    (folder / "a.txt").write_text(SOLOMON.format(30))
    study = tuner.Study(algo="pyvrp", instances=folder, best_known=folder, evals=5, budget=20)
    (folder / "a.sol").write_text("Route #1: 1 2\nCost: 66\n")
    with pytest.raises(tuner.InputError, match=r"a\.sol: its routes are infeasible"):
        tuner.tune(study, workers=1)
    (folder / "a.sol").write_text("Route #1: 1\nRoute #2: 2\nCost: 88\n")
    assert tuner.tune(study, workers=1).to_dict()["settings"]["best_known"] == {"a": 8.8}
