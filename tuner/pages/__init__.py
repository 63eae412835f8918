"""HTML: the templates and assets of the dashboard, and the report that shares them."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
