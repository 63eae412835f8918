import time


def solve(params, instance, seed):
    time.sleep(0.01)
    if params["x"] > 0.7:
        return float("nan")
    cost = int(instance.read_text()) * (1 + (params["x"] - 0.3) ** 2 + params.get("n", 9) / 50)
    return {"cost": cost, "steps": params.get("n", 9)}
