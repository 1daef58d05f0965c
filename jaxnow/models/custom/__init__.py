"""Models that users write in NumPyro: the distributions to write them with, and the adapter."""

import lazy_loader

# A user of the distributions alone does not wait for pandas.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
