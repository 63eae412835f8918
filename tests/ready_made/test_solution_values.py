import random

import tuner


def test_binary_variables_are_exactly_one_or_left_out(tmp_path):
    for seed in range(8):
        rng, names = random.Random(seed), [f"x{n}" for n in range(14)]
        gain, *rows = (" + ".join(f"{rng.uniform(1, 9):.3f} {n}" for n in names) for _ in range(5))
        limits = [f"{row} <= 30" for row in rows]
        lines = ["Maximize", gain, "Subject To", *limits, "Binaries", *names, "End"]
        (path := tmp_path / "bags.lp").write_text("\n".join(lines))
        solved = tuner.solve(path, algo="highs", time_limit=30)
        assert set(solved.solution["values"].values()) == {1}
