"""MIDAS regressions on indicators and on factors, their relatives, and the pool of them all."""

from jaxnow.models.midas.aggregated import Bridge, QuarterlyFactor
from jaxnow.models.midas.direct import MIDAS, FactorMIDAS
from jaxnow.models.midas.integrated import TwoStepDFM
from jaxnow.models.midas.pool import MIDASPool
from jaxnow.models.midas.subsets import SubsetMIDAS

__all__ = ["MIDAS", "Bridge", "FactorMIDAS", "MIDASPool", "QuarterlyFactor", "SubsetMIDAS", "TwoStepDFM"]
