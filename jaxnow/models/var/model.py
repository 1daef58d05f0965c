"""The VAR as a model: its options, and the way from a panel to an estimate."""

from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple

import numpy as np
from jax import Array

from jaxnow.core.options import spell
from jaxnow.core.sampled import MarkovChain, SampledModel
from jaxnow.data.calendar import MONTHLY, QUARTERLY, Calendar
from jaxnow.data.panel import LEAST_QUARTERS, Panel
from jaxnow.errors import DataError, OptionError
from jaxnow.mcmc.kernel import Kernel
from jaxnow.mcmc.variates import KeyedGenerator, Start
from jaxnow.models.var import findings, outside, priors, starts, tables
from jaxnow.models.var.chain import VARChain, VARProblem
from jaxnow.models.var.interweaving import place_knots
from jaxnow.models.var.layout import Layout
from jaxnow.models.var.outlook import Outlook
from jaxnow.models.var.sampler import VARSampler
from jaxnow.models.var.state import HYPERPARAMETERS, VARData, VARPrior, VARState
from jaxnow.results.result import Estimate, Result
from jaxnow.runtime import parallel_in_time
from jaxnow.runtime.capacity import announce, require_memory

_SWITCHES = ("mixed", "drifting", "volatility")
_WORDS = {"tightness": ("estimated",), "sum_of_coefficients": ("auto", "none"), "k_slopes": ("estimated",)}
# A monthly effect on growth counts three times in a quarter, so its prior is tighter.
_SUM_OF_COEFFICIENTS = {MONTHLY: 0.03, QUARTERLY: 0.1}
_MOST_DRIFTING_COEFFICIENTS = 500
_MOST_SERIES_WITH_VOLATILITY = 40
_MOST_SERIES_OF_A_SMALL_VAR = 6
_REGRESSORS_WORTH_A_NOTICE = 300
_LAGS_WORTH_A_NOTICE = 12
_COPIES_OF_THE_PRIOR = 8
# A compilation takes as long as thousands of sweeps, so many years of dates share one.
_PADDING_YEARS = 18


class _VARSetup(NamedTuple):
    """All that a panel settles before the chains run."""

    outlook: Outlook
    problem: VARProblem
    nowcasts: outside.Nowcasts
    prior_name: str
    notes: list[str]


@dataclass(frozen=True, kw_only=True)
class VAR(SampledModel):
    """A Bayesian VAR of Heinrich and Reif. The three switches give the paper's eight models.

    For n series y in months or quarters t, with a unit lower triangular A and a diagonal Σ:

        y[t] = c[t] + B[1, t] y[t-1] + ... + B[p, t] y[t-p] + A[t]⁻¹ Σ[t] e[t],    e[t] ~ N(0, I)

    The coefficients (c, B), the contemporaneous matrix A and log Σ are constant, or random walks whose
    steps have the covariances Q, Φ and Ψ. The priors of those are scaled by the squared hyperparameters k.
    In a monthly VAR, a quarterly or annual series is observed as Σ w[l] y[t-l], with its aggregation weights.

    Attributes:
        mixed: a monthly VAR in which the months of quarterly and annual series are latent; else quarterly.
        drifting: the coefficients follow random walks.
        volatility: so do the log volatilities and the contemporaneous matrix.
        lags: p; by default 4 months or 2 quarters.
        prior: "paper" or "minnesota"; "auto" takes the one whose options are set, and otherwise the
            paper's only for a small quarterly VAR whose parameters move.
        tightness: the Minnesota prior's standard deviation of a series' own first lag, or "estimated".
        sum_of_coefficients: shrinks the sum of the lags of a series near a unit root, to this share of the
            first lag's standard deviation, or "none". "auto" is "none", but for a constant VAR of at most
            6 series: 0.03 if it is monthly and 0.1 if quarterly.
        training: the years from which the paper's prior is made.
        centre: where drifting coefficients start under that prior: around their "training"
            estimate, as in Primiceri (2005), or around "zero", as the paper prints it.
        k_intercepts, k_slopes, k_volatility, k_contemporaneous: fix a hyperparameter, the paper's
            k_QC, k_QAR, k_Ψ or k_Φ; None estimates it. But without stochastic volatility `k_slopes` is
            0.01, and "estimated" gives the paper's model.
        k_relations: an alias of `k_contemporaneous`, and its label in results.
        explosive: "keep" or "drop" the draws with an explosive root in forecasts and impulse responses.
        nowcasts: a file of outside forecasts to condition on: origin, period, mean, series.
        forecaster: which of several, in that file's column `model`.
        thin: by default 3 if parameters move and there are at most 6 series, else 1.
    """

    takes_conditions: ClassVar[bool] = True
    upper_limits: ClassVar[dict[str, float]] = {
        "lags": 24,
        "tightness": 1_000_000,
        "sum_of_coefficients": 1_000_000,
        "training": 1000,
        **dict.fromkeys((*HYPERPARAMETERS, "k_contemporaneous"), 1000),
    }

    mixed: bool = True
    drifting: bool = True
    volatility: bool = True
    lags: int | None = None
    thin: int | None = None  # type: ignore[assignment]
    prior: str = "auto"
    tightness: float | str = priors.TIGHTNESS
    sum_of_coefficients: float | str = "auto"
    training: int = 8
    centre: str = "training"
    k_intercepts: float | None = None
    k_slopes: float | str | None = None
    k_volatility: float | None = None
    k_contemporaneous: float | None = None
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

    @property
    def takes_tpu(self) -> bool:  # type: ignore[override]
        return not self.drifting

    @property
    def target_frequencies(self) -> tuple[str, ...]:  # type: ignore[override]
        return super().target_frequencies if self.mixed else (self._calendar.frequency,)

    def __post_init__(self) -> None:
        super().__post_init__()
        self.require_choice("prior", ("auto", "paper", "minnesota"))
        self.require_choice("explosive", ("keep", "drop"))
        self.require_choice("centre", ("training", "zero"))
        self.require(
            self.nowcasts or not self.forecaster, "forecaster chooses from a file: give nowcasts too."
        )
        for option in VAR.upper_limits:
            value, words = getattr(self, option), _WORDS.get(option, ())
            if isinstance(value, str):
                self.require(
                    value in words, f"{option} must be a number or {' or '.join(words)}, not {value!r}."
                )
            else:
                self.require(value is None or value > 0, f"{option} must be positive, not {value}.")
        self.require(
            self.prior != "paper"
            or (self.tightness != "estimated" and isinstance(self.sum_of_coefficients, str)),
            "an estimated tightness and sum_of_coefficients belong to prior=minnesota.",
        )
        for kind, has, options in (
            ("tvp", self.drifting, HYPERPARAMETERS[:2]),
            ("sv", self.volatility, (*HYPERPARAMETERS[2:], "k_contemporaneous")),
        ):
            for option in options:
                self.require(has or getattr(self, option) is None, f"{option} belongs to the {kind} models.")
        self._aliased("k_contemporaneous", "k_relations")

    @property
    def _calendar(self) -> Calendar:
        return MONTHLY if self.mixed else QUARTERLY

    @property
    def _moves(self) -> bool:
        return self.drifting or self.volatility

    def _sampler(self, parallel: bool = False) -> VARSampler:
        return VARSampler(self.drifting, self.volatility, parallel, self.tightness == "estimated")

    def estimate(self, panel: Panel, previous: Result | None) -> Estimate:
        setup = self._set_up(panel)
        outlook, problem, layout = setup.outlook, setup.problem, setup.outlook.layout
        thinned = len(layout.names) <= _MOST_SERIES_OF_A_SMALL_VAR and self._moves
        settled = replace(self, thin=self.thin or (3 if thinned else 1))
        previous, begun = self.continued(panel, previous)
        kernel, start = self._chain(setup, parallel_in_time())
        self._announce(layout)
        first, warm = self._starts(setup, kernel, start, previous)
        samples = settled.sample(kernel, first, problem, warm=warm)

        drop = self.explosive == "drop"
        estimate = findings.forecasts(samples, panel, outlook, setup.nowcasts, drop)
        fitted = findings.parameters(samples, layout, self._sampler(), np.isnan(self._fixed))
        details = {
            "series": len(layout.names),
            "lags": layout.lags,
            "prior": setup.prior_name,
            "sample": f"{layout.index[layout.first]} to {layout.index[-1]}",
            "warm_start": warm,
        }
        if setup.nowcasts:
            details["outside_nowcasts"] = {
                f"{n}:{period}": value for (n, period), value in setup.nowcasts.items()
            }
        estimate = replace(
            estimate,
            details={**details, **estimate.details, **fitted.details},
            tables={**estimate.tables, **fitted.tables},
            posterior={**estimate.posterior, **fitted.posterior},
            coords={**estimate.coords, **fitted.coords},
            state=starts.saved(samples.state, layout) | begun,
            notes=tuple(setup.notes),
            responses=findings.responses(samples, layout, self._moves, drop),
        )
        diagnosed = [
            name for name in ("nowcast", "hyperparameter", "tightness") if name in estimate.posterior
        ]
        return settled.checked(estimate, diagnosed)

    def markov_chain(self, panel: Panel, parallel: bool) -> MarkovChain:
        setup = self._set_up(panel)
        kernel, start = self._chain(setup, parallel)

        def readable(record: dict[str, Array]) -> dict[str, Array]:
            forecast = setup.outlook.by_period(record["path"], panel.periods)
            kept = "hyperparameters", "explosive", "volatility", "impact", "tightness"
            return {
                "nowcast": forecast[:, 0],
                "forecast": forecast,
                "coefficients": record["coefficient_paths"][-1],
                **{name: record[name] for name in kept if name in record},
            }

        return MarkovChain(kernel, setup.problem, lambda key: start(KeyedGenerator(key)), readable)

    def _set_up(self, panel: Panel) -> _VARSetup:
        layout, notes = self._layout(panel)
        layout, prior, prior_name, remarks = self._prior(layout)
        known = tables.at_frequency(panel, panel.scenario, self._calendar)[layout.names]
        weights = tables.aggregation(panel, layout.names, self._calendar)[1]
        outlook = Outlook.of(
            layout, known, weights, panel.periods, tables.condition_rows(panel, known, self.name)
        )
        offered = outside.read_nowcasts(self.nowcasts, self.forecaster, panel) if self.nowcasts else {}
        nowcasts = {
            (name, period): value
            for (name, period), value in offered.items()
            if name in outlook.reported and outlook.is_open(name, period)
        }
        if self.nowcasts and not nowcasts:
            noun = panel.data.calendar.noun
            remarks.append(f"{self.nowcasts} has no nowcast of an open {noun} made by this date.")
        data = VARData(layout.active.astype(float), layout.gaps(), place_knots(layout.active), prior)
        sds = tables.at_frequency(panel, panel.estimate_variances**0.5, self._calendar)[layout.names]
        problem = VARProblem(data, outlook.scenario(nowcasts, sds), layout.centre, layout.scale)
        return _VARSetup(outlook, problem, nowcasts, prior_name, [*notes, *remarks])

    def _chain(self, setup: _VARSetup, parallel: bool) -> tuple[Kernel, Start]:
        sampler, layout = self._sampler(parallel), setup.outlook.layout
        kernel = VARChain(sampler, setup.outlook.length, layout.latent).kernel()
        return kernel, starts.cold(sampler, layout, setup.problem.data.prior, self._fixed)

    def _announce(self, layout: Layout) -> None:
        count, lags = len(layout.names), layout.lags
        if count * lags >= _REGRESSORS_WORTH_A_NOTICE or (lags >= _LAGS_WORTH_A_NOTICE and self._moves):
            announce(
                f"{self.spec} has {count * (1 + count * lags):,} coefficients: it can take minutes to "
                "compile, and much longer to run. Fewer series or lags are much faster."
            )

    def _layout(self, panel: Panel) -> tuple[Layout, list[str]]:
        calendar, target = self._calendar, panel.data.calendar
        # The current episode's months are left out of estimation; forecasts take them as given.
        table = tables.at_frequency(panel, panel.estimation_sample, calendar)[tables.ordered(panel, calendar)]
        annual = [name for name in panel.names if name not in table]
        # A growth rate's first whole quarter comes one late, and the plain VAR would regress on a guess.
        patience = int(not (self.mixed or self._moves))
        table = tables.trimmed(table, target, patience)
        scant = list(table.columns[(table.count() < LEAST_QUARTERS) | ~(table.max() > table.min())])
        reasons = {"as annual, which only the mf- models take": annual, "as too short or constant": scant}
        notes = [f"Left out {reason}: {', '.join(names)}." for reason, names in reasons.items() if names]
        table = table.drop(columns=scant)
        if panel.target in scant or table.shape[1] < 2:
            raise DataError(
                f"{self.name} needs {panel.target} and at least one more series with "
                f"{LEAST_QUARTERS} observations that vary. For one series alone, use the model ar."
            )
        if self.mixed and target == QUARTERLY and not table.columns.isin(panel.monthly).any():
            notes.append(
                f"No series is monthly, so the prior alone shapes the months. "
                f"{replace(self, mixed=False).name} suits these data, and is faster."
            )
        table = tables.trimmed(table, target, patience)
        lags = self.lags or (4 if self.mixed else 2)
        self._require_narrow(list(table), panel.core, lags)
        weights = tables.aggregation(panel, list(table), calendar)[0]
        layout = Layout.of(table, weights, lags, tables.left_out(panel, calendar))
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
            load = f"{count * (count - 1) // 2:,} drifting entries of A"
        if count > most:
            example = list(dict.fromkeys([*core, *names[1:]]))[:3]
            raise OptionError(
                f"{self.name} takes at most {most} series with {lags} lags, and these {count} would give "
                f"it {load}. Choose a few with --series {','.join(example)} (in Python, "
                f"data.select), let the data choose with {self.name}:preselect=3, or keep them all "
                f"with {prefix}-var."
            )
        require_memory(
            _COPIES_OF_THE_PRIOR * 8 * (count**3 + (count * lags) ** 2),
            f"{self.name} with {count:,} series and {lags} lags",
            f"Let the data choose fewer with {self.name}:preselect=20, or use a factor model such as sparse.",
        )

    def _prior(self, layout: Layout) -> tuple[Layout, VARPrior, str, list[str]]:
        """The padded sample that is left after any training, its prior, and the prior's name."""
        training, rows = self.training * layout.per_year, len(layout.table)
        trains = self._moves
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
        small = len(layout.names) <= _MOST_SERIES_OF_A_SMALL_VAR
        wanted = self.prior == "paper" or (self.prior == "auto" and small and self._prefers_the_papers_prior)
        name, first, notes = "paper" if wanted and not obstacle else "minnesota", layout.first, []
        if name == "minnesota":
            prior = self._minnesota_prior(layout, small)
            if wanted:
                notes.append(f"Used a Minnesota prior: the paper's rests on {where}, but {obstacle}.")
        elif trains:
            prior, first = priors.training_prior(layout, training, self.drifting), training
            if self.centre == "zero":
                prior = prior._replace(coefficient_mean=0 * prior.coefficient_mean)
        else:
            prior = priors.jeffreys_prior(layout)
        # Forecasts look back a year and the lags before it, however short the sample is.
        needed, block = (
            rows - first + max(layout.presample, layout.span - 1),
            _PADDING_YEARS * layout.per_year,
        )
        length = needed + -needed % block
        return layout.starting_at(first, length), prior._replace(estimated=np.isnan(self._fixed)), name, notes

    def _minnesota_prior(self, layout: Layout, small: bool) -> VARPrior:
        share = self.sum_of_coefficients
        if share == "auto" and small and not self._moves:
            # Constant parameters would pull persistent series, and growth with them, back to their old means.
            share = _SUM_OF_COEFFICIENTS[self._calendar]
        tightness, sums = (None if isinstance(value, str) else value for value in (self.tightness, share))
        return priors.minnesota_prior(layout, tightness, self.training * layout.per_year, sums)

    @property
    def _prefers_the_papers_prior(self) -> bool:
        """Monthly and constant coefficients need shrinking, unless an option of the paper's prior is set."""
        if not self._moves or self.tightness == "estimated" or not isinstance(self.sum_of_coefficients, str):
            return False
        if (self.training, self.centre) != (VAR.training, VAR.centre):
            return True
        return not self.mixed and self.tightness == VAR.tightness

    @property
    def _fixed(self) -> np.ndarray:
        """The hyperparameters, NaN where estimated.

        With a constant covariance, freely drifting slopes would stand in for changes in volatility.
        """
        slopes = self.k_slopes
        if slopes is None and self.drifting and not self.volatility:
            slopes = priors.PRIMICERI[1]
        contemporaneous = self._aliased("k_contemporaneous", "k_relations")
        values = (
            self.k_intercepts,
            None if slopes == "estimated" else slopes,
            self.k_volatility,
            contemporaneous,
        )
        return np.array(values, float)

    def _starts(
        self, setup: _VARSetup, kernel: Kernel, start: Start, previous: Result | None
    ) -> tuple[VARState, bool]:
        fresh = self.cold_starts(
            kernel, setup.problem, lambda i: start(np.random.default_rng([self.seed, i]))
        )
        continued = None if previous is None else starts.warm(fresh, setup.outlook.layout, previous.state)
        if continued is None:
            return fresh, False
        values = np.where(np.isnan(self._fixed), continued.hyperparameters, self._fixed)
        return continued._replace(hyperparameters=values), True
