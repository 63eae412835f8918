format: 1
study: annealing
problem: rtvp
algo: sa-n1
evals: 2000
versions:
  tuner_solvers: "sha256:a8e8c0c5ab58"
params:
  t0: 1.0
  itt: 5698
  alpha: 0.9517
