from .distributions import LinearGaussianStateSpace, MixedFrequencyStateSpace
from .model import NumPyroModel
from .program import MonthlyData

__all__ = ["LinearGaussianStateSpace", "MixedFrequencyStateSpace", "MonthlyData", "NumPyroModel"]
