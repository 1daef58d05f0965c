"""Pure JAX building blocks that the model families share.

Six smoothers exist, because each structure saves an order of magnitude:

| Smoother | Structure that it uses | Serves |
|---|---|---|
| `kernels.kalman` | None: any linear Gaussian system | News, users' own models, accelerators |
| `kernels.factor_smoother` | Collapsed series; a state of stacked lags | `dfm`, `two-step-dfm` |
| `models.sparse.smoother` | Running sums for lags; gains that repeat | `sparse`'s draws |
| `models.tvp.smoother` | Information form, with a batch of models on the last axis | `tvp-dfm`, `dma` |
| `kernels.augmented` | One series; several inputs share the gains | `bayes-dfm`'s latent series |
| `kernels.random_walk` | One observation a period of a random walk | Drifting paths, volatilities |
"""

from typing import Any, TypeAlias

Values: TypeAlias = Any
"""A NumPy array on its way to a kernel, and a JAX array inside it."""
