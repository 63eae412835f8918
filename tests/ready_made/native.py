"""Loading a native file in its solver, and asking the solver for its values."""

import highspy


def read_back(algo, path, names):
    return {"highs": _highs, "cp-sat": _cp_sat, "pyvrp": _pyvrp}[algo](path, names)


def _highs(path, names):
    highs = highspy.Highs()
    highs.silent()
    assert highs.readOptions(str(path)) == highspy.HighsStatus.kOk
    return {name: highs.getOptionValue(name)[1] for name in names}


def _cp_sat(path, names):
    from ortools.sat.python import cp_model

    parameters = cp_model.CpSolver().parameters
    assert parameters.parse_text_format(path.read_text())
    values = {name: getattr(parameters, name) for name in names}
    if "extra_subsolvers" in values:
        values["extra_subsolvers"] = ",".join(values["extra_subsolvers"])
    return {name: getattr(value, "name", value) for name, value in values.items()}


def _pyvrp(path, names):
    import pyvrp

    loaded = pyvrp.SolveParams.from_file(path)
    parts = loaded.ils, loaded.penalty, loaded.neighbourhood, loaded.perturbation
    return {name: getattr(part, name) for name in names for part in parts if hasattr(part, name)}
