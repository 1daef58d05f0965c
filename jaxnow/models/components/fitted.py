"""The model at its estimates: forecasts from any frame, and the news between two."""

from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from dataclasses import dataclass
from functools import cached_property

import jax
import numpy as np
import pandas as pd

from jaxnow.core.linear import Change
from jaxnow.models.components import system
from jaxnow.models.components.inputs import AccountsInputs
from jaxnow.models.components.series import GAP
from jaxnow.runtime import placed, session
from jaxnow.runtime.compiler import brief_programs

# The accounts are not quite linear, so a weight is the mean slope on the way from expected to actual.
_NODES = (0.5 - 12**-0.5, 0.5 + 12**-0.5)


@dataclass(frozen=True, eq=False)
class FittedAccounts:
    inputs: AccountsInputs

    @cached_property
    def fit(self) -> system.AccountsFit:
        with placed(1), session(), brief_programs():
            return jax.device_get(
                system.estimate(self.inputs.structure, self.inputs.sample, self.inputs.factors)
            )

    @property
    def terms(self) -> list[str]:
        """The names of the contributions."""
        return [*self.inputs.roles.parts, GAP]

    def forecast(self, known: system.Known) -> system.JointForecast:
        inputs, (start, length) = self.inputs, self.inputs.ragged_edge(known)

        def compiled(fit: system.AccountsFit) -> jax.stages.Compiled:
            with session():
                return system.forecast.lower(inputs.structure, fit, known, start, length).compile()

        # Compiling is most of a first run, so the two programs do it side by side.
        with placed(1), session(), brief_programs(), ThreadPoolExecutor(1) as helper:
            shapes = system.estimate.eval_shape(inputs.structure, inputs.sample, inputs.factors)
            program, fit = helper.submit(copy_context().run, compiled, shapes), self.fit
            return jax.device_get(program.result()(inputs.structure, fit, known, start))

    def as_frame(self, values: system.Known) -> pd.DataFrame:
        """Months by series, with a period's value in its last month."""
        inputs, names = self.inputs, self.inputs.roles.monthly
        monthly = pd.DataFrame(np.asarray(values.months)[:, : len(names)], inputs.recent_months, list(names))
        periodic = pd.DataFrame(
            np.asarray(values.periods), inputs.window.asfreq("M", "end"), list(inputs.outcomes)
        )
        return monthly.join(periodic)


@dataclass(frozen=True, eq=False)
class AccountsNews:
    """The forecast of `period` at fixed parameters, as a function of the data."""

    fitted: FittedAccounts
    period: pd.Period

    def compare(self, before: pd.DataFrame, after: pd.DataFrame) -> Change:
        """The effect of going from `before` to `after`, on the total and on each contribution."""
        fitted, inputs = self.fitted, self.fitted.inputs
        place, actual = (self.period - inputs.window[0]).n, inputs.known(after)
        old, new = fitted.forecast(inputs.known(before)), fitted.forecast(actual)
        surprises = jax.tree.map(np.subtract, actual, old.expected)
        # A month too old for the model to fill stood at its mean.
        surprises = surprises._replace(
            months=np.where(
                np.isnan(surprises.months), actual.months - fitted.fit.monthly.center, surprises.months
            )
        )

        def slopes(share: float) -> system.Known:
            between = jax.tree.map(lambda end, step: end - (1 - share) * step, actual, surprises)
            return system.sensitivities(
                inputs.structure, fitted.fit, between, *inputs.ragged_edge(actual), place
            )

        with placed(1), session(), brief_programs():
            weights = jax.tree.map(
                lambda *ends: np.nan_to_num(np.mean(ends, 0)), *jax.device_get([*map(slopes, _NODES)])
            )
        months = before.index.union(after.index).union(inputs.recent_months)
        by_term = {
            name: fitted.as_frame(system.Known(*(part[row] for part in weights))).reindex(months).fillna(0)
            for row, name in enumerate(fitted.terms)
        }
        moved = fitted.as_frame(surprises).reindex(months).fillna(0)
        total = sum(list(by_term.values())[1:], by_term[fitted.terms[0]])
        return Change(
            float(old.expected.periods[place, -1]),
            float(new.expected.periods[place, -1]),
            total * moved,
            total,
            fitted.as_frame(old.expected).reindex(months).fillna(before),
            {name: weight * moved for name, weight in by_term.items()},
        )
