"""Bayesian lifetime models for censored life tests.

The names in ``__init__.pyi`` are the public interface; submodules are not. Each is imported when
first used, since PyMC alone takes seconds to load.
"""

import lazy_loader

__version__ = "0.2.0"

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
