"""What a study's stored runs show, as numbers. `reporting` words them."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
