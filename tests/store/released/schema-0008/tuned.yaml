format: 1
study: annealing
problem: rtvp
algo: sa-n1
evals: 2000
versions:
  tuner_solvers: "sha256:82583a67956f"
params:
  t0: 1.0
  itt: 10000
  alpha: 0.912
