"""Nowcast GDP from ragged monthly and quarterly data, in JAX.

Names load on first use, so that `import jaxnow` is quick and leaves JAX's settings alone.
"""

import lazy_loader

__version__ = "0.3.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
