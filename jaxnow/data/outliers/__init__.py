"""The one outlier policy: excluded periods, outlier episodes such as 2020, and outliers of single series."""

from jaxnow.data.outliers.periods import describe, parse_periods
from jaxnow.data.outliers.policy import OutlierPolicy
from jaxnow.data.outliers.values import ValueRule

__all__ = ["OutlierPolicy", "ValueRule", "describe", "parse_periods"]
