"""Parameter tuning for metaheuristics. The names here are the whole public API.

Describe a job with `Study`, try it with `check`, and run it with `tune`, whose docstring has a
whole example. Then read the answer with `show`, and save it with `export`.
"""

import lazy_loader

# The names are in `__init__.pyi`. Each loads on first use, so that `tune --help` and worker
# processes start quickly.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
