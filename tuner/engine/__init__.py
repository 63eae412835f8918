"""The study loop: budgets, runs, replay and the test phase."""
