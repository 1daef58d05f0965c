"""Why a regression gives no forecast, in words."""

from collections.abc import Sequence

from jaxnow.data.panel import Panel
from jaxnow.errors import ModelError

SHORT, STOPPED, COLLINEAR = "short", "stopped", "collinear"
LONGEST_SILENCE = 12
"""A series that is more months than this behind the newest one has stopped."""


def regression_error(
    model: str, failure: str, names: Sequence[str], panel: Panel, rows: int, needed: int
) -> ModelError:
    listed, several = ", ".join(names), len(names) > 1
    noun = panel.data.calendar.noun
    reasons = {
        SHORT: f"the sample of {listed} is too short: it leaves {rows} usable {noun}s, and the regression "
        f"needs {needed}. Use longer series, fewer regressors or lags, or a later date.",
        STOPPED: f"{'one of ' * several}{listed} has had no value for over {LONGEST_SILENCE} months. "
        "Choose an indicator that is still published.",
        COLLINEAR: f"{listed} are collinear. Leave out one of them."
        if several
        else f"{listed} is collinear with the intercept or with its own lags. Choose another regressor.",
    }
    return ModelError(f"{model} on {panel.data.date:%Y-%m-%d}: {reasons[failure]}")
