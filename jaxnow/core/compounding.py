"""Growth on the year from any model's forecasts of single periods, and the periods already published."""

import dataclasses

import numpy as np
import pandas as pd

from jaxnow.data.dataset import Dataset
from jaxnow.data.on_the_year import OnTheYear
from jaxnow.results.distributions import Distribution, from_arrays, normal
from jaxnow.results.growth import serial_correlation
from jaxnow.results.result import Predictive, Result


def compounded(result: Result, yearly: OnTheYear, data: Dataset) -> Result:
    """`result`, a fit to `yearly.data`, in the units of the target of `data`."""
    correlation = serial_correlation(result.history)
    assumed = {period: value for (name, period), value in data.conditions.items() if name == data.target}

    def convert(predictive: Predictive) -> Predictive:
        return {
            period: normal(assumed[period], 0)
            if period in assumed
            else _on_the_year(predictive, period, yearly, correlation)
            for period in predictive
            if all(own in predictive for own in yearly.open_periods(period))
        }

    noun, predictive = data.calendar.noun, convert(result.predictive)
    adjusted = "seasonally adjusted " * bool(yearly.discrepancy)
    note = (
        f"The figure on the year joins the {noun}s already published to forecasts of {adjusted}single "
        f"{noun}s, to which the model's own tables and paths refer. direct = true in a spec "
        "forecasts it directly."
    )
    own_notes = [line for line in result.notes if line not in yearly.data.notes]
    details = dict(result.details)
    if "conditions" in details:
        details["conditions"] |= {f"{data.target}:{period}": value for period, value in assumed.items()}
    periods = pd.DataFrame({"mean": {p: part.mean for p, part in result.predictive.items()}})
    return dataclasses.replace(
        result,
        predictive=predictive,
        variants={name: convert(part) for name, part in result.variants.items()},
        tables={
            **result.tables,
            "on_the_period": periods.assign(sd=[p.sd for p in result.predictive.values()]),
        },
        details=details,
        history=data.by_period(data.target),
        transform=data.info[data.target].transform,
        unit=data.unit(data.target),
        basis=data.basis,
        notes=(*data.notes, note, *own_notes),
    )


def _on_the_year(
    predictive: Predictive, period: pd.Period, yearly: OnTheYear, correlation: float
) -> Distribution:
    """The sum has the shape of the last period's forecast. Errors are as correlated as the target itself."""
    parts = [predictive[own] for own in yearly.open_periods(period)]
    sds, steps = np.array([part.sd for part in parts]), np.arange(len(parts))
    variance = sds @ correlation ** np.abs(steps[:, None] - steps) @ sds + yearly.discrepancy**2
    mean, last = yearly.known(period) + sum(part.mean for part in parts), parts[-1]
    if last.sd == 0:
        last = normal(0, 1)
    factor = np.sqrt(variance) / last.sd
    arrays = last.to_arrays()
    totals = {
        name: mean + factor * (arrays[name] - last.mean)
        for name in arrays
        if name.endswith(("means", "draws"))
    }
    for name, total in totals.items():
        arrays[name] = yearly.value(total)
        if (spread := name.removesuffix("means") + "sds") in arrays:
            arrays[spread] = factor * yearly.slope(total) * arrays[spread]
    return from_arrays(arrays)
