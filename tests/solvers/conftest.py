import gc

import pytest


@pytest.fixture(autouse=True)
def rare_garbage_collection():
    """Compiling makes millions of objects, and each full collection walks all that tests loaded."""
    usual = gc.get_threshold()
    gc.set_threshold(100_000, 20, 100)
    yield
    gc.set_threshold(*usual)
