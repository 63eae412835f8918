def cost(params, instance, seed):
    return params["x"] + instance + 10
