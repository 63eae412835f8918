"""The routing problem that a file states. Each key and section is honoured, or refused by name."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from tuner import InputError
from tuner_solvers.ready_made.routing_distances import FORMATS, METRICS, is_whole
from tuner_solvers.ready_made.routing_files import Entry, Numbers, entries_of, numbers_in

# PyVRP holds two matrices, which take 400 MB at this size.
MOST_LOCATIONS = 5001
MOST_VEHICLES = 10_000
SHIPMENTS = "PICKUP_AND_DELIVERY"

# Sections with a row for each location or each vehicle, and the numbers in a row after its own.
# With None, any count will do that is the same in each row.
_BY_LOCATION = {
    **dict.fromkeys(("DEMAND", "LINEHAUL", "BACKHAUL", "NODE_COORD")),
    **{"SERVICE_TIME": 1, "RELEASE_TIME": 1, "PRIZE": 1, "TIME_WINDOW": 2, SHIPMENTS: 6},
}
_BY_VEHICLE = {
    "CAPACITY": None,
    **dict.fromkeys(("VEHICLES_DEPOT", "VEHICLES_FIXED_COST", "VEHICLES_UNIT_DISTANCE_COST"), 1),
    **dict.fromkeys(("VEHICLES_MAX_DISTANCE", "VEHICLES_MAX_DURATION", "VEHICLES_MAX_RELOADS"), 1),
}
# Sections whose rows list locations.
_LISTS = ("VEHICLES_RELOAD_DEPOT", "VEHICLES_ALLOWED_CLIENTS", "MUTUALLY_EXCLUSIVE_GROUP")
# These may be keys too, with one value for all.
_UNIFORM = ("SERVICE_TIME", "RELEASE_TIME", *_BY_VEHICLE)
_KNOWN = (
    *("NAME", "COMMENT", "TYPE", "DIMENSION", "VEHICLES", "DISTANCE", "SCALE", *_UNIFORM),
    *("EDGE_WEIGHT_TYPE", "EDGE_WEIGHT_FORMAT", "NODE_COORD_TYPE", "DISPLAY_DATA_TYPE"),
    *(f"{name}_SECTION" for name in (*_BY_LOCATION, *_BY_VEHICLE, *_LISTS)),
    *("DEPOT_SECTION", "EDGE_WEIGHT_SECTION", "DISPLAY_DATA_SECTION"),
)
_TOURS = ("TSP", "ATSP", "TSPTW", "GTSP")
# Each TYPE, and what a file must have to be of that type.
_TYPES = {
    **dict.fromkeys(("TSP", "ATSP", "VRP", "MDVRP", "HFVRP", "HVRP", "OVRP")),
    **dict.fromkeys(("CVRP", "ACVRP", "DCVRP"), "DEMAND"),
    **dict.fromkeys(("TSPTW", "VRPTW", "CVRPTW", "MDVRPTW"), "TIME_WINDOW"),
    **dict.fromkeys(("SDVRP", "SDVRPTW"), "VEHICLES_ALLOWED_CLIENTS"),
    **dict.fromkeys(("MTVRP", "MTVRPTW", "MTVRPTWR"), "VEHICLES_RELOAD_DEPOT"),
    **dict.fromkeys(("PCVRP", "PCVRPTW", "CPTP"), "PRIZE"),
    **dict.fromkeys(("GTSP", "GVRP"), "MUTUALLY_EXCLUSIVE_GROUP"),
    **dict.fromkeys(("VRPB", "VRPSPD", "VRPSPDTW"), "BACKHAUL"),
    **dict.fromkeys(("PDP", "PDPTW"), SHIPMENTS),
}
# PyVRP would drop the others beside the first.
_CLASHES = {
    SHIPMENTS: (
        *("DEMAND", "LINEHAUL", "BACKHAUL", "SERVICE_TIME", "RELEASE_TIME", "PRIZE"),
        *("MUTUALLY_EXCLUSIVE_GROUP", "VEHICLES_ALLOWED_CLIENTS", "DISTANCE"),
    ),
    "DEMAND": ("LINEHAUL",),
    "DISTANCE": ("VEHICLES_MAX_DISTANCE", "VEHICLES_MAX_DURATION"),
}
# CVRPLIB's sets A, B, E, F, M and P state the fleet for which their value holds in the COMMENT.
_TRUCKS = re.compile(r"no of trucks: *([1-9]\d{0,3})\b.*value", re.IGNORECASE)
# These sets of CVRPLIB are not rounded. Their COMMENT is a cost with decimals.
_UNROUNDED_SETS = re.compile(r"(CMT|tai|Golden_|Li_)\d+[a-d]?", re.IGNORECASE)


@dataclass(frozen=True, kw_only=True)
class Routing:
    """An instance in its file's own units. `tables` and `lists` are named as its sections are."""

    kind: str
    depots: int
    vehicles: int
    distances: Numbers
    tables: Mapping[str, Numbers]
    lists: Mapping[str, list[list[int]]]
    rounding: str
    """The convention in which costs are published for files like this one."""


def routing_of(text: str) -> Routing:
    return _File(entries_of(text)).routing()


class _File:
    def __init__(self, entries: Mapping[str, Entry]) -> None:
        self.entries = entries
        for name in entries:
            if name not in _KNOWN:
                problem = f"PyVRP cannot honour {name}. Delete it if it is no part of the problem"
                raise self.refusal(name, problem)
            if f"{name}_SECTION" in entries:
                raise self.refusal(name, f"{name} is both a key and a section. Keep one")
        limit = entries.get("DISTANCE")
        if limit and numbers_in(limit.value, limit.line).tolist() == [0]:  # it stands for no limit
            self.entries = {name: entry for name, entry in entries.items() if entry is not limit}
        self.kind = self.text("TYPE") and self.choice("TYPE", _TYPES)
        self.size = self.count("DIMENSION", MOST_LOCATIONS)
        self.depots = self.count_depots()
        self.vehicles = self.count_vehicles()

    def routing(self) -> Routing:
        tables = {
            name: self.table(name, rows, width)
            for widths, rows in ((_BY_LOCATION, self.size), (_BY_VEHICLE, self.vehicles))
            for name, width in widths.items()
            if self.has(name)
        }
        self.check_combination()
        self.check_tables(tables)
        self.check_trucks(tables)
        if self.has("DISTANCE"):
            tables[self.limited_by_distance(tables)] = self.table("DISTANCE", self.vehicles, 1)
        places = tables.pop("NODE_COORD", None)
        distances = self.distances(places)
        np.fill_diagonal(distances, 0)
        if self.kind == "OVRP":
            distances[:, : self.depots] = 0
        return Routing(
            kind=self.kind,
            depots=self.depots,
            vehicles=self.vehicles,
            distances=distances,
            tables=tables,
            lists={name: self.locations_in(name) for name in _LISTS if self.has(name)},
            rounding=self.published_rounding(places, distances),
        )

    def has(self, name: str) -> bool:
        return self.spelled(name) in self.entries

    def spelled(self, name: str) -> str:
        return name if name in self.entries else f"{name}_SECTION"

    def text(self, key: str) -> str:
        return self.entries[key].value if key in self.entries else ""

    def refusal(self, name: str, problem: str) -> InputError:
        return InputError(problem, line=self.entries[self.spelled(name)].line)

    def need(self, name: str) -> Entry:
        if name not in self.entries:
            raise InputError(f"it has no {name}. Add it, or leave the file out")
        return self.entries[name]

    def choice(self, key: str, known: Collection[str]) -> str:
        # Some of TSPLIB's files have a remark in brackets after the value.
        value = self.need(key).value.partition("(")[0].strip().upper()
        if value not in known:
            problem = f"PyVRP cannot honour the {key} {value[:40]!r}"
            raise self.refusal(key, f"{problem}. Give one of {', '.join(known)}")
        return value

    def count(self, key: str, most: int) -> int:
        given = self.need(key).value[:20]
        if not (given.isdecimal() and 0 < int(given) <= most):
            rule = f"{key} must be a whole number from 1 to {most:,}"
            raise self.refusal(key, f"{rule}, not {given!r}. Mend it, or leave the file out")
        return int(given)

    def count_depots(self) -> int:
        rows = self.entries["DEPOT_SECTION"].rows.values() if self.has("DEPOT") else [[1.0]]
        depots = [number for row in rows for number in row if number != -1]
        if not 0 < len(depots) < self.size or depots != list(range(1, len(depots) + 1)):
            raise self.refusal(
                "DEPOT" if self.has("DEPOT") else "DIMENSION",
                "DEPOT_SECTION must list the first locations, from 1 on, and at least one client "
                "must follow them. Number the locations so",
            )
        return len(depots)

    def count_vehicles(self) -> int:
        if self.has("VEHICLES"):
            return self.count("VEHICLES", 1 if self.kind in _TOURS else MOST_VEHICLES)
        if trucks := _TRUCKS.search(self.text("COMMENT")):
            return int(trucks[1])
        return 1 if self.kind in _TOURS else self.size - self.depots

    def rows(self, name: str, count: int) -> dict[int, Numbers]:
        """A section's rows by line, without their own numbers."""
        section = self.spelled(name)
        rows = self.entries[section].rows
        if len(rows) != count:
            key = "DIMENSION" if name in _BY_LOCATION else "VEHICLES"
            problem = f"{section} has {len(rows):,} rows of numbers, but {key} is {count:,}"
            raise self.refusal(name, f"{problem}. Give it a row for each")
        for place, (line, row) in enumerate(rows.items(), start=1):
            # PyVRP's copies of Li and Lim's files number the depot 0, and the next location 2.
            if row[0] != place and (row[0], place) != (0, 1):
                problem = f"row {place} of {section} has the number {row[0]:g}"
                raise InputError(f"{problem}. Number its rows in order, from 1", line=line)
        return {line: row[1:] for line, row in rows.items()}

    def table(self, name: str, count: int, width: int | None) -> Numbers:
        if entry := self.entries.get(name):
            rows, width = {entry.line: numbers_in(entry.value, entry.line)}, 1
        else:
            rows = self.rows(name, count)
        for line, row in rows.items():
            width = width or max(len(row), 1)
            if len(row) != width:
                problem = f"{self.spelled(name)} has {len(row)} values here, and needs {width}"
                raise InputError(f"{problem}. Mend the line", line=line)
            if name != "NODE_COORD" and (least := row[int(name == SHIPMENTS) :].min()) < 0:
                problem = f"{self.spelled(name)} has the negative value {least:g}"
                raise InputError(f"{problem}. Give 0 or more", line=line)
        table = np.array(list(rows.values()))
        if entry:
            table = table.repeat(count, axis=0)
            if name in _BY_LOCATION:
                table[: self.depots] = 0
        return table

    def locations_in(self, name: str) -> list[list[int]]:
        section = self.spelled(name)
        if name.startswith("VEHICLES"):
            rows = self.rows(name, self.vehicles)
        else:
            rows = {line: row[1:] for line, row in self.entries[section].rows.items()}
        for line, row in rows.items():
            self.check_locations(section, row, line)
        return [sorted(set(map(int, row))) for row in rows.values()]

    def check_locations(self, section: str, numbers: Numbers, line: int) -> None:
        of_depots = "DEPOT" in section
        first, last = (1, self.depots) if of_depots else (self.depots + 1, self.size)
        if (wrong := numbers[(numbers < first) | (numbers > last) | (numbers % 1 != 0)]).size:
            problem = f"{wrong[0]:g} in {section} is no {'depot' if of_depots else 'client'}"
            raise InputError(f"{problem}. Give a number from {first} to {last}", line=line)

    def check_combination(self) -> None:
        needed = _TYPES.get(self.kind)
        if needed and not self.has(needed) and not (needed == "DEMAND" and self.has("LINEHAUL")):
            problem = f"PyVRP needs a {needed}_SECTION for the TYPE {self.kind}"
            raise self.refusal("TYPE", f"{problem}. Add it, or mend the TYPE")
        clashes = [
            (self.spelled(first), other)
            for first, others in _CLASHES.items()
            for other in others
            if self.has(first) and self.has(other)
        ]
        if self.kind == "OVRP" and self.has("VEHICLES_RELOAD_DEPOT"):
            clashes.append(("the TYPE OVRP", "VEHICLES_RELOAD_DEPOT"))
        if self.depots > 1 and (self.kind == "VRPB" or self.has(SHIPMENTS)):
            clashes.append(("several depots", "BACKHAUL" if self.kind == "VRPB" else SHIPMENTS))
        if clashes:
            first, other = clashes[0]
            problem = f"PyVRP cannot honour {self.spelled(other)} together with {first}"
            raise self.refusal(other, f"{problem}. Keep one of them")

    def check_tables(self, tables: Mapping[str, Numbers]) -> None:
        for name in ("DEMAND", "LINEHAUL", "BACKHAUL", "SERVICE_TIME", "RELEASE_TIME", "PRIZE"):
            if name in tables and tables[name][: self.depots].any():
                problem = f"PyVRP cannot honour a depot's value in {name}_SECTION"
                raise self.refusal(name, f"{problem}. Make it 0")
        for name in ("DEMAND", "LINEHAUL", "BACKHAUL", SHIPMENTS):
            if name in tables and "CAPACITY" not in tables and self.kind.endswith("CVRP"):
                raise self.refusal(name, f"{name}_SECTION needs a CAPACITY. Add it")
        if (homes := tables.get("VEHICLES_DEPOT")) is not None:
            name = self.spelled("VEHICLES_DEPOT")
            self.check_locations(name, homes, self.entries[name].line)
        elif self.depots > 1 and not self.has("VEHICLES_RELOAD_DEPOT"):
            problem = "DEPOT_SECTION has several depots, but PyVRP would use only the first"
            raise self.refusal("DEPOT", f"{problem}. Add VEHICLES and a VEHICLES_DEPOT_SECTION")
        if not is_whole(tables.get("VEHICLES_MAX_RELOADS", np.zeros(1))):
            raise self.refusal("VEHICLES_MAX_RELOADS", "give whole numbers as VEHICLES_MAX_RELOADS")
        if "TIME_WINDOW" in tables:
            for line, (_, opens, closes) in self.entries["TIME_WINDOW_SECTION"].rows.items():
                if opens > closes:
                    problem = f"the time window opens at {opens:g}, after it closes at {closes:g}"
                    raise InputError(f"{problem}. Mend the line", line=line)
        if SHIPMENTS in tables:
            self.check_shipments(tables[SHIPMENTS])
            windows = tables[SHIPMENTS][:, 1:3]
            if (tables.get("TIME_WINDOW", windows) != windows).any():
                problem = f"TIME_WINDOW_SECTION has other windows than {SHIPMENTS}_SECTION"
                raise self.refusal("TIME_WINDOW", f"{problem}. Delete it")

    def check_trucks(self, tables: Mapping[str, Numbers]) -> None:
        """A fleet that only the COMMENT states is easily overlooked."""
        if self.has("VEHICLES") or not _TRUCKS.search(self.text("COMMENT")):
            return
        if self.has("VEHICLES_RELOAD_DEPOT") or self.has("MUTUALLY_EXCLUSIVE_GROUP"):
            return
        required = tables.get("PRIZE", np.zeros((self.size, 1)))[:, 0] == 0
        for name in ("DEMAND", "LINEHAUL", "BACKHAUL"):
            if name in tables and "CAPACITY" in tables:
                totals = tables[name][required].sum(axis=0), tables["CAPACITY"].sum(axis=0)
                for load, room in zip(*totals, strict=False):
                    if load > room and not np.isclose(load, room, rtol=1e-12, atol=0):
                        raise self.refusal(
                            "COMMENT",
                            f"the COMMENT's number of trucks, {self.vehicles}, can carry "
                            f"{room:.12g}, but {name}_SECTION needs {load:.12g}. "
                            "Mend that number, or add VEHICLES with a larger one",
                        )

    def check_shipments(self, table: Numbers) -> None:
        lines = list(self.entries[f"{SHIPMENTS}_SECTION"].rows)
        if table[0, [0, 3]].any():
            problem = f"PyVRP cannot honour a depot's demand or service time in {SHIPMENTS}_SECTION"
            raise InputError(f"{problem}. Make them 0", line=lines[0])
        for own, (amount, *_, pickup, delivery) in enumerate(table[1:], start=2):
            other = int(pickup + delivery)
            mirrored = [-amount, own if delivery else 0, own if pickup else 0]
            if not 1 < other <= self.size or table[other - 1, [0, 4, 5]].tolist() != mirrored:
                raise InputError(
                    f"location {own} in {SHIPMENTS}_SECTION has no partner. A pickup and its "
                    "delivery must name each other, and have opposite demands",
                    line=lines[own - 1],
                )

    def limited_by_distance(self, tables: Mapping[str, Numbers]) -> str:
        """In CVRPLIB and LKH, DISTANCE limits the sum of a route's travel and service times."""
        if "SERVICE_TIME" not in tables or not tables["SERVICE_TIME"].any():
            return "VEHICLES_MAX_DISTANCE"
        if "TIME_WINDOW" in tables:
            raise self.refusal(
                "DISTANCE",
                "with service times and time windows, it is unclear what DISTANCE limits. "
                "Name it VEHICLES_MAX_DISTANCE or VEHICLES_MAX_DURATION",
            )
        return "VEHICLES_MAX_DURATION"

    def distances(self, places: Numbers | None) -> Numbers:
        metric = self.choice("EDGE_WEIGHT_TYPE", ("EXPLICIT", *METRICS))
        measure, to_whole = METRICS.get(metric, (None, None))
        if self.has("SCALE") and not metric.startswith(("FLOOR", "CEIL")):
            problem = f"PyVRP cannot honour SCALE with {metric}"
            raise self.refusal("SCALE", f"{problem}. Delete it, and choose with --set rounding=")
        if measure is None:
            return self.matrix()
        if self.has("EDGE_WEIGHT"):
            problem = f"EDGE_WEIGHT_SECTION needs the EDGE_WEIGHT_TYPE EXPLICIT, not {metric}"
            raise self.refusal("EDGE_WEIGHT", f"{problem}. Mend the type, or delete the section")
        if self.has("EDGE_WEIGHT_FORMAT"):
            self.choice("EDGE_WEIGHT_FORMAT", ("FUNCTION", *FORMATS))
        axes = 3 if metric.endswith("3D") else 2
        if places is None or places.shape[1] != axes:
            problem = f"{metric} needs a NODE_COORD_SECTION with exactly {axes} coordinates a row"
            raise self.refusal("EDGE_WEIGHT_TYPE", f"{problem}. Mend one of them")
        scale = self.count("SCALE", 10**6) if self.has("SCALE") else 1
        return to_whole(measure(places) * scale) / scale if to_whole else measure(places)

    def matrix(self) -> Numbers:
        layout = self.choice("EDGE_WEIGHT_FORMAT", FORMATS)
        listed = FORMATS[layout](self.size)
        values = np.concatenate([[], *self.need("EDGE_WEIGHT_SECTION").rows.values()])
        if len(values) != listed.sum():
            problem = f"EDGE_WEIGHT_SECTION has {len(values):,} numbers, but {layout} needs"
            raise self.refusal("EDGE_WEIGHT", f"{problem} {listed.sum():,}. Mend it")
        matrix = np.zeros(listed.shape)
        matrix.T[listed] = values
        matrix[listed] = values
        np.fill_diagonal(matrix, 0)
        if matrix.min() < 0:
            problem = f"EDGE_WEIGHT_SECTION has the negative distance {matrix.min():g}"
            raise self.refusal("EDGE_WEIGHT", f"{problem}. Give 0 or more")
        return matrix

    def published_rounding(self, places: Numbers | None, distances: Numbers) -> str:
        metric, comment = self.text("EDGE_WEIGHT_TYPE").upper(), self.text("COMMENT")
        if metric.startswith("EXACT"):
            return "exact"
        if places is None or not metric.startswith(("EUC", "MAN", "MAX")):
            return "round" if is_whole(distances) else "none"
        if _UNROUNDED_SETS.fullmatch(self.text("NAME")) or re.fullmatch(r"\d+\.\d+", comment):
            return "none"
        if self.kind in ("MDVRPTW", "SDVRPTW", "HFVRP") or self.has(SHIPMENTS):
            return "exact"
        if self.has("TIME_WINDOW"):
            return "dimacs" if is_whole(places) else "exact"
        is_tsplib = self.kind in _TOURS or _TRUCKS.search(comment)
        return "round" if is_tsplib or is_whole(places) else "none"
