"""The pure JAX functions that the models run on, for `jax.jit`, `jax.vmap` and `jax.grad`.

They read and change no global state, and compute in their arguments' precision. Names load on first use.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
