"""The VAR as a model: its options, and the way from a panel to an estimate."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from jaxnow.core.options import spell
from jaxnow.core.sampled import SampledModel
from jaxnow.data.panel import LEAST_QUARTERS, Panel
from jaxnow.errors import DataError, OptionError
from jaxnow.mcmc.runner import stack_chains
from jaxnow.models.var import findings, outside, priors, starts, tables
from jaxnow.models.var.chain import Chain, Task, kernel
from jaxnow.models.var.layout import Layout
from jaxnow.models.var.outlook import Outlook
from jaxnow.models.var.sampler import Sampler
from jaxnow.models.var.state import HYPERPARAMETERS, Data, Prior, State
from jaxnow.models.var.stretch import place_knots
from jaxnow.results.result import Estimate, Result

_SWITCHES = ("mixed", "drifting", "volatility")
_MOST_DRIFTING_COEFFICIENTS = 500
_MOST_SERIES_WITH_VOLATILITY = 40
_MOST_SERIES_OF_A_SMALL_VAR = 6
# A compilation takes as long as thousands of sweeps, so many years of dates share one.
_PADDING_YEARS = 18


@dataclass(frozen=True, kw_only=True)
class VAR(SampledModel):
    """A Bayesian VAR of Heinrich and Reif. The three switches give the paper's eight models.

    Attributes:
        mixed: a monthly VAR in which the months of quarterly series are latent; else quarterly.
        drifting: the coefficients follow random walks.
        volatility: so do the log volatilities and the contemporaneous relations.
        lags: by default 4 months or 2 quarters.
        thin: by default 3 if parameters move and there are at most 6 series, else 1.
        prior: "paper" or "minnesota"; "auto" takes the paper's for a small VAR without latent months.
        tightness: the Minnesota prior's standard deviation of a series' own first lag.
        training: the years from which the paper's prior is made.
        centre: where drifting coefficients start under that prior: around their "training"
            estimate, as in Primiceri (2005), or around "zero", as the paper prints it.
        k_intercepts, k_slopes, k_volatility, k_relations: fix a hyperparameter, the paper's
            k_QC, k_QAR, k_Psi or k_Phi; None estimates it.
        explosive: "keep" or "drop" the draws with an explosive root in forecasts.
        nowcasts: a CSV file of outside forecasts to condition on: origin, period, mean, series.
        forecaster: which of several, in that file's column `model`.
    """

    takes_conditions: ClassVar[bool] = True

    mixed: bool = True
    drifting: bool = True
    volatility: bool = True
    lags: int | None = None
    thin: int | None = None  # type: ignore[assignment]
    prior: str = "auto"
    tightness: float = 0.2
    training: int = 8
    centre: str = "training"
    k_intercepts: float | None = None
    k_slopes: float | None = None
    k_volatility: float | None = None
    k_relations: float | None = None
    explosive: str = "keep"
    nowcasts: str = ""
    forecaster: str = ""

    @property
    def name(self) -> str:  # type: ignore[override]
        parts = "mf" if self.mixed else "q", self.drifting and "tvp", self.volatility and "sv", "var"
        return "-".join(part for part in parts if part)

    @property
    def spec(self) -> str:
        return spell(self, skip=_SWITCHES)

    def __post_init__(self) -> None:
        thin = self.thin
        object.__setattr__(self, "thin", 1 if thin is None else thin)
        super().__post_init__()
        if thin is None:  # it depends on the data
            object.__setattr__(self, "thin", None)
        self.require(
            self.lags is None or 1 <= self.lags <= 24, f"lags must be from 1 to 24, not {self.lags}."
        )
        self.require(
            self.prior in ("auto", "paper", "minnesota"),
            f"prior must be auto, paper or minnesota, not {self.prior!r}.",
        )
        self.require(
            self.explosive in ("keep", "drop"), f"explosive must be keep or drop, not {self.explosive!r}."
        )
        self.require(
            self.centre in ("training", "zero"), f"centre must be training or zero, not {self.centre!r}."
        )
        self.require(self.tightness > 0, f"tightness must be positive, not {self.tightness}.")
        self.require(self.training >= 1, f"training must be at least one year, not {self.training}.")
        self.require(
            self.nowcasts or not self.forecaster, "forecaster chooses from a file: give nowcasts too."
        )
        for option in HYPERPARAMETERS:
            value = getattr(self, option)
            self.require(value is None or value > 0, f"{option} must be positive, not {value}.")
            self.require(
                value is None or option in HYPERPARAMETERS[self._sampler.used],
                f"{option} belongs to the {'tvp' if option in HYPERPARAMETERS[:2] else 'sv'} models.",
            )

    @property
    def _sampler(self) -> Sampler:
        return Sampler(self.drifting, self.volatility)

    def estimate(self, panel: Panel, previous: Result | None) -> Estimate:
        layout, notes = self._layout(panel)
        layout, prior, prior_name, remarks = self._prior(layout)
        known = tables.at_frequency(panel, panel.scenario, self.mixed)[layout.names]
        tables.require_usable_conditions(panel, known, self.name)
        weights = tables.quarter_weights(panel, layout.names, self.mixed)
        outlook = Outlook.of(layout, known, weights, panel.periods)
        nowcasts = {
            (name, quarter): value
            for (name, quarter), value in self._outside(panel).items()
            if name in layout.names and outlook.is_open(name, quarter)
        }
        if self.nowcasts and not nowcasts:
            remarks.append(f"{self.nowcasts} has no nowcast of an open quarter made by this date.")

        data = Data(layout.active.astype(float), layout.gaps(), place_knots(layout.active), prior)
        task = Task(data, outlook.scenario(nowcasts), layout.centre, layout.scale)
        chain = Chain(self._sampler, outlook.recent, outlook.periods, int(layout.aggregated.sum()))
        start, warm = self._starts(layout, prior, previous)
        thinned = len(layout.names) <= _MOST_SERIES_OF_A_SMALL_VAR and (self.drifting or self.volatility)
        settled = replace(self, thin=self.thin or (3 if thinned else 1))
        samples = settled.sample(kernel(chain), start, task, warm=warm)

        estimate = findings.forecasts(samples, panel, outlook, nowcasts, self.explosive == "drop")
        fitted = findings.parameters(samples, layout, self._sampler, np.asarray(prior.estimated))
        details = {
            "series": len(layout.names),
            "lags": layout.lags,
            "prior": prior_name,
            "sample": f"{layout.index[layout.first]} to {layout.index[-1]}",
            "warm_start": warm,
        }
        if nowcasts:
            details["outside_nowcasts"] = {f"{n}:{q}": value for (n, q), value in nowcasts.items()}
        estimate = replace(
            estimate,
            details={**details, **estimate.details, **fitted.details},
            tables={**estimate.tables, **fitted.tables},
            posterior={**estimate.posterior, **fitted.posterior},
            coords={**estimate.coords, **fitted.coords},
            state=starts.saved(samples.state, layout),
            notes=(*notes, *remarks),
        )
        diagnosed = [name for name in ("nowcast", "hyperparameter") if name in estimate.posterior]
        return settled.checked(estimate, diagnosed)

    def _outside(self, panel: Panel) -> outside.Nowcasts:
        return outside.read_nowcasts(self.nowcasts, self.forecaster, panel) if self.nowcasts else {}

    def _layout(self, panel: Panel) -> tuple[Layout, list[str]]:
        # The current episode's months are left out of estimation; forecasts take them as given.
        table = tables.at_frequency(panel, panel.estimation_sample, self.mixed)[tables.ordered(panel)]
        # A growth rate's first whole quarter comes one late, and the plain VAR would regress on a guess.
        patience = int(not (self.mixed or self.drifting or self.volatility))
        table = tables.trimmed(table, patience)
        scant = table.columns[(table.count() < LEAST_QUARTERS) | ~(table.max() > table.min())]
        notes = [f"Left out as too short or constant: {', '.join(scant)}."] if len(scant) else []
        table = table.drop(columns=scant)
        if panel.target in scant or table.shape[1] < 2:
            raise DataError(
                f"{self.name} needs {panel.target} and at least one more series with "
                f"{LEAST_QUARTERS} observations that vary. For one series alone, use the model ar."
            )
        table = tables.trimmed(table, patience)
        lags = self.lags or (4 if self.mixed else 2)
        self._require_narrow(list(table), panel.core, lags)
        weights = tables.observation_weights(panel, list(table), self.mixed)
        layout = Layout.of(table, weights, lags, tables.left_out(panel, self.mixed))
        self.require(
            layout.active.sum() >= layout.per_year,
            f"{len(table)} periods are too few for {lags} lags. Use fewer lags or a longer history.",
        )
        return layout, notes

    def _require_narrow(self, names: list[str], core: tuple[str, ...], lags: int) -> None:
        count, prefix = len(names), "mf" if self.mixed else "q"
        if self.drifting:
            most = max(n for n in range(1, 25) if n * (1 + n * lags) <= _MOST_DRIFTING_COEFFICIENTS)
            load = f"{count * (1 + count * lags):,} drifting coefficients"
        else:
            most = _MOST_SERIES_WITH_VOLATILITY if self.volatility else count
            load = f"{count * (count - 1) // 2:,} drifting contemporaneous relations"
        if count > most:
            example = list(dict.fromkeys([*core, *names[1:]]))[:3]
            raise OptionError(
                f"{self.name} takes at most {most} series with {lags} lags, and these {count} would give "
                f"it {load}. Choose a few with --series {','.join(example)} (in Python, "
                f"data.select), let the data choose with {self.name}:preselect=3, or keep them all "
                f"with {prefix}-var."
            )

    def _prior(self, layout: Layout) -> tuple[Layout, Prior, str, list[str]]:
        """The padded sample that is left after any training, its prior, and the prior's name."""
        training, rows = self.training * layout.per_year, len(layout.table)
        trains = self.drifting or self.volatility
        if not trains:
            where, obstacle = "the sample", priors.obstacle(layout, rows, 3)
        elif layout.table.iloc[training:, 0].count() < 2 * self.training:
            where, obstacle = f"the first {self.training} years", "too little data follows"
        else:
            where, obstacle = f"the first {self.training} years", priors.obstacle(layout, training, 2)
        self.require(
            self.prior != "paper" or not obstacle,
            f"the paper's prior needs least squares on {where}, but {obstacle}. Use prior=minnesota.",
        )
        narrow = len(layout.names) <= _MOST_SERIES_OF_A_SMALL_VAR
        # A series seen once a quarter says too little about unshrunk monthly coefficients.
        observed = not layout.aggregated.any()
        adjusted = trains and (self.training, self.centre) != (VAR.training, VAR.centre)
        wanted = self.prior == "paper" or (self.prior == "auto" and narrow and (observed or adjusted))
        name, first, notes = "paper" if wanted and not obstacle else "minnesota", layout.first, []
        if name == "minnesota":
            prior = priors.minnesota_prior(layout, self.tightness, training)
            if wanted:
                notes.append(f"Used a Minnesota prior: the paper's rests on {where}, but {obstacle}.")
        elif trains:
            prior, first = priors.training_prior(layout, training, self.drifting), training
            if self.centre == "zero":
                prior = prior._replace(coefficient_mean=0 * prior.coefficient_mean)
        else:
            prior = priors.jeffreys_prior(layout)
        # Forecasts look back a year and the lags before it, however short the sample is.
        needed, block = rows - first + max(layout.presample, 4), _PADDING_YEARS * layout.per_year
        length = needed + -needed % block
        return layout.starting_at(first, length), prior._replace(estimated=np.isnan(self._fixed)), name, notes

    @property
    def _fixed(self) -> np.ndarray:
        return np.array([getattr(self, option) for option in HYPERPARAMETERS], float)

    def _starts(self, layout: Layout, prior: Prior, previous: Result | None) -> tuple[State, bool]:
        rngs = [np.random.default_rng([self.seed, chain]) for chain in range(self.chains)]
        fresh = stack_chains([starts.cold(self._sampler, layout, prior, self._fixed, r) for r in rngs])
        continued = None if previous is None else starts.warm(fresh, layout, previous.state)
        if continued is None:
            return fresh, False
        values = np.where(prior.estimated, continued.hyperparameters, self._fixed)
        return continued._replace(hyperparameters=values), True
