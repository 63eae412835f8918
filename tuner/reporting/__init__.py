"""The words and figures for what `analysis` finds: for the terminal, the pages and the report."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
