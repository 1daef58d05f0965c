"""A fitted `dfm` as statsmodels' `DynamicFactorMQ`: the tests' oracle and the benchmark's baseline."""

import numpy as np
from statsmodels.tsa.statespace.dynamic_factor_mq import DynamicFactorMQ


def split(data, names):
    """The monthly and the quarterly series, as statsmodels takes them."""
    frame = data.frame[list(names)]
    quarterly = frame[[name for name in names if name in data.quarterly]][frame.index.month % 3 == 0]
    return frame[[name for name in names if name in data.monthly]], quarterly.set_axis(
        quarterly.index.asfreq("Q")
    )


def twin(data, model, result):
    """The same model on the same data, and the parameters of `result` in its order.

    statsmodels sums months with the weights (1, 2, 3, 2, 1), three times ours.
    """
    tables = result.tables
    loadings, own = tables["loadings"], tables["idiosyncratic"]
    blocks = {}
    for factor in loadings:
        blocks.setdefault(factor.rpartition(" ")[0], []).append(factor)
    monthly, quarterly = split(data, loadings.index)
    theirs = DynamicFactorMQ(
        monthly,
        endog_quarterly=quarterly,
        factors={name: list(row.index[row != 0]) for name, row in loadings.iterrows()},
        factor_orders={tuple(factors): model.lags for factors in blocks.values()},
        idiosyncratic_ar1=model.idiosyncratic == "ar1",
    )
    values = {}
    for name, row in loadings.iterrows():
        scale, kind = (3, "Q") if name in quarterly else (1, "M")
        values |= {f"loading.{factor}->{name}": value / scale for factor, value in row.items()}
        values[f"L1.eps_{kind}.{name}"] = own.persistence[name]
        values[f"sigma2.{name}"] = own.variance[name] / scale**2
    for (to, source), value in tables["transition"].stack().items():
        factor, _, lag = source.partition(", lag ")
        values[f"L{lag}.{factor}->{to}"] = value
    for number, factors in enumerate(blocks.values()):
        root = np.linalg.cholesky(tables["shock_covariance"].loc[factors, factors])
        values |= {f"fb({number}).cov.chol[{j + 1},{k + 1}]": root[j, k] for j, k in np.ndindex(root.shape)}
    return theirs, np.array([values[name] for name in theirs.param_names])
