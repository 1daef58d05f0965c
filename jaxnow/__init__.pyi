# The public names. `__init__.py` reads this file to load them lazily.
from . import functional
from .analysis.backtest import Backtest, backtest, load_backtest
from .analysis.contributions import contributions
from .analysis.news import News, Track, news, track, upcoming
from .analysis.pools import Pools, pool_forecasts
from .analysis.sensitivity import without_groups
from .analysis.tuning import Tuning, tune
from .config import settings
from .core.model import Model
from .data import Dataset, load
from .data.download import download
from .desk import Update, update
from .ensembles import Pool, Suite
from .errors import DataError, JaxnowError, ModelError, OptionError
from .models.baselines import AR, BayesAR, Mean
from .models.bayes_dfm import BayesDFM
from .models.components import Components
from .models.custom import NumPyroModel
from .models.dated import DatedMIDAS, SparseGroupMIDAS
from .models.dfm import DFM
from .models.midas import MIDAS, Bridge, FactorMIDAS, MIDASPool, QuarterlyFactor, SubsetMIDAS, TwoStepDFM
from .models.sparse import Sparse
from .models.tvp import DMA, TVPDFM
from .models.var import VAR
from .registry import parse_model
from .report import write_report
from .report.plots.catalogue import plot
from .results.distributions import Draws, NormalMixture, normal
from .results.result import Estimate, Result, load_result

__version__: str
__all__ = [
    "AR",
    "DFM",
    "DMA",
    "MIDAS",
    "TVPDFM",
    "VAR",
    "Backtest",
    "BayesAR",
    "BayesDFM",
    "Bridge",
    "Components",
    "DataError",
    "Dataset",
    "DatedMIDAS",
    "Draws",
    "Estimate",
    "FactorMIDAS",
    "JaxnowError",
    "MIDASPool",
    "Mean",
    "Model",
    "ModelError",
    "News",
    "NormalMixture",
    "NumPyroModel",
    "OptionError",
    "Pool",
    "Pools",
    "QuarterlyFactor",
    "Result",
    "Sparse",
    "SparseGroupMIDAS",
    "SubsetMIDAS",
    "Suite",
    "Track",
    "Tuning",
    "TwoStepDFM",
    "Update",
    "backtest",
    "contributions",
    "download",
    "functional",
    "load",
    "load_backtest",
    "load_result",
    "news",
    "normal",
    "parse_model",
    "plot",
    "pool_forecasts",
    "settings",
    "track",
    "tune",
    "upcoming",
    "update",
    "without_groups",
    "write_report",
]
