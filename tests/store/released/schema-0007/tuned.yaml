format: 1
study: annealing
problem: rtvp
algo: sa-n1
evals: 2000
params:
  t0: 1.0
  itt: 1762
  alpha: 0.9
