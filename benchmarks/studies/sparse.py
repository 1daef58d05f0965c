"""Hauber (2022) in real time: `python -m benchmarks.studies.sparse FOLDER [PART ...]`.

The parts are table-1, quarter-end and mid-quarter; the default is all. A stopped run resumes in FOLDER.
"""

import functools
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import jaxnow as jn
from benchmarks.harness import data_folder
from benchmarks.studies import sparse_chains
from benchmarks.studies.markdown import markdown
from jaxnow.files import atomic_path
from jaxnow.mcmc.origins import convergence_by_model, convergence_by_origin
from jaxnow.models.sparse.priors import PRIORS
from jaxnow.results.distributions import Draws, NormalMixture
from jaxnow.scoring.significance import diebold_mariano

FIRST_QUARTER, LAST_QUARTER = {"germany_large": "2006Q1", "us_large": "2000Q1"}, "2018Q4"
POST_CRISIS = "2010Q1"
BENCHMARK, SCORES = "bayes-ar", ["rmse", "log_score", "crps"]
COLUMNS = [*SCORES, *(f"{score}_2010" for score in SCORES)]

AUTHORS_CODE = jn.Sparse(trend=0, outliers="hauber", cross_lag_variance=0.1, variance_freedom=3)
TABULATED = (1, 2, 5, 8)
# A pool averages over ten chains, so those that only serve it can be shorter.
DRAWS = {factors: 60 if factors in TABULATED else 15 for factors in range(1, 11)}
QUARTERS_A_CHAIN = 16


@functools.cache
def load(spec: str) -> jn.Dataset:
    return jn.load(data_folder() / f"{spec}.toml")


def quarters(spec: str) -> pd.PeriodIndex:
    return pd.period_range(FIRST_QUARTER[spec], LAST_QUARTER, freq="Q")


@functools.cache
def origin(spec: str, quarter: pd.Period) -> sparse_chains.Origin:
    known = load(spec).as_of(quarter.end_time.normalize()).looking_ahead(0)
    return sparse_chains.prepare(AUTHORS_CODE, known)


def moments(spec: str, factors: int, folder: Path) -> np.ndarray:
    """Each draw's normal nowcast: (quarter, mean or standard deviation, prior, draw)."""
    parts = []
    for first in range(0, len(quarters(spec)), QUARTERS_A_CHAIN):
        some = quarters(spec)[first : first + QUARTERS_A_CHAIN]
        path = folder / f"{spec}-{factors}-{some[0]}.npy"
        if not path.exists():
            origins = [origin(spec, quarter) for quarter in some]
            made = np.stack(list(sparse_chains.nowcasts(AUTHORS_CODE, origins, factors, DRAWS[factors])))
            path.parent.mkdir(parents=True, exist_ok=True)
            with atomic_path(path) as temporary, temporary.open("wb") as file:
                np.save(file, made)
        parts.append(np.load(path))
    return np.concatenate(parts)


def pooled(members: list[np.ndarray], quarter: int, prior: int) -> NormalMixture:
    """The members weigh the same, whatever their numbers of draws."""
    means, sds = np.hstack([member[quarter, :, prior] for member in members])
    return NormalMixture(means, sds, np.hstack([np.full(m.shape[-1], 1 / m.shape[-1]) for m in members]))


def losses(members: list[np.ndarray], prior: int, outcomes: pd.Series) -> pd.DataFrame:
    rows = []
    for quarter, outcome in enumerate(outcomes):
        density = pooled(members, quarter, prior)
        rows.append([(outcome - density.mean) ** 2, -density.log_density(outcome), density.crps(outcome)])
    return pd.DataFrame(rows, outcomes.index, SCORES, dtype=float)


def averaged(losses: pd.DataFrame) -> pd.Series:
    """The scores of `COLUMNS`."""
    means = pd.concat([losses.mean(), losses[POST_CRISIS:].mean()]).set_axis(COLUMNS)
    return means.mask(means.index.str.startswith("rmse"), means.abs() ** 0.5)


def table_1(folder: Path) -> None:
    """Every prior with 1 to 10 factors, under the settings of the author's code."""
    paper = pd.read_csv(Path(__file__).with_name("sparse_paper.csv"), comment="#", keep_default_na=False)
    paper = paper.set_index(["spec", "factors", "prior"])
    for spec in FIRST_QUARTER:
        chains = {factors: moments(spec, factors, folder) for factors in DRAWS}
        sizes = {str(factors): [chains[factors]] for factors in TABULATED} | {"pool": list(chains.values())}
        outcomes = load(spec).outcomes("gdp")[quarters(spec)]
        found = {
            (size, name): losses(members, prior, outcomes)
            for size, members in sizes.items()
            for prior, name in enumerate(PRIORS)
        }
        alone = backtest(load(spec).select(["gdp"]), spec, [], folder / f"{spec}-{BENCHMARK}")
        level = scores(alone, BENCHMARK)
        print(f"{BENCHMARK}'s log score by kernel densities:", np.round(kernel_log_scores(alone), 2))
        ours = {("", BENCHMARK): level} | {key: averaged(own) / level for key, own in found.items()}
        rows = {" ".join(key): beside(row, paper.loc[spec].T.get(key)) for key, row in ours.items()}
        print(markdown(pd.DataFrame(rows).T.rename_axis(spec)))
        tests = {
            size: {
                name: diebold_mariano(found[size, name]["crps"], found[size, "nig"]["crps"]).p_value
                for name in PRIORS
                if name != "nig"
            }
            for size in sizes
        }
        print(markdown(pd.DataFrame(tests).T.round(2).rename_axis("Two-sided p of the CRPS against nig")))
        errors = pd.DataFrame({size: monte_carlo_errors(members) for size, members in sizes.items()})
        print(markdown(errors.round(3).rename_axis("Monte Carlo error")))


def kernel_log_scores(run: jn.Backtest) -> list[float]:
    """The benchmark's log score as the paper computes it, from 1,000 draws, with three seeds."""
    pairs = list(enumerate(zip(run.distributions(BENCHMARK).values(), run.select()["actual"], strict=True)))
    return [
        -np.mean([Draws(exact.sample(1000, 100 * seed + i)).log_density(y) for i, (exact, y) in pairs])
        for seed in range(3)
    ]


def beside(ours: pd.Series, papers: pd.Series | None) -> pd.Series:
    return ours.map("{:.2f}".format) + ("" if papers is None else papers.map(" ({:.2f})".format))


def monte_carlo_errors(members: list[np.ndarray]) -> dict[str, float]:
    """Two estimates of the error in a nowcast's mean, as root mean squares over the quarters.

    The first compares the halves of each chain. The second compares the chains of the two horseshoes,
    so it counts a difference of modes too, and the small one between those priors.
    """
    halves = np.mean([[half.mean(2) for half in np.array_split(m[:, 0], 2, axis=2)] for m in members], axis=0)
    means = pd.DataFrame(np.mean([member[:, 0].mean(2) for member in members], axis=0), columns=list(PRIORS))
    return {
        "within a chain": np.sqrt(np.mean((halves[0] - halves[1]) ** 2) / 4),
        "between chains": np.sqrt(np.mean((means["hs"] - means["hs+"]) ** 2) / 2),
    }


def backtest(
    data: jn.Dataset, spec: str, models: list[str], out: Path, horizon: int = 0, day: int = 31
) -> jn.Backtest:
    span = FIRST_QUARTER[spec], LAST_QUARTER
    return jn.backtest(data, [BENCHMARK, *models], *span, horizons=horizon, days=day, out=out)


def scores(run: jn.Backtest, model: str, start: str | None = None) -> pd.Series:
    spans = [run.scores(start=first).loc[model].iloc[0][SCORES] for first in (start, POST_CRISIS)]
    return pd.concat(spans).set_axis(COLUMNS).astype(float)


def show(run: jn.Backtest, model: str, starts: tuple[str | None, ...] = (None,)) -> None:
    """A backtest's ratios, and how its chains fared."""
    print(f"{run.title}: {model}, {len(run.failures)} failed fits")
    for start in starts:
        ratios = scores(run, model, start) / scores(run, BENCHMARK, start)
        print(f"From {start or 'the start'}:", ratios.round(3).to_dict())
    mixing = convergence_by_model(convergence_by_origin({model: run.details(model)})).iloc[0]
    mixing["coverage_90"] = run.scores().loc[model, "coverage_90"].iloc[0]
    print(mixing.round(3).to_dict(), end="\n\n", flush=True)


def quarter_end(folder: Path) -> None:
    """The default model, at the paper's date."""
    spec = "germany_large"
    model = "sparse:prior=hs+,factors=5,chains=2,draws=200,warmup=400,warm_start_warmup=0.1"
    show(backtest(load(spec), spec, [model], folder / spec), model, (None, "2007Q1"))


def mid_quarter(folder: Path) -> None:
    """The default model and the one of the paper's text, on the 15th of the second month."""
    two, four = "chains=2,draws=400,warmup=400", "chains=4,draws=500,warmup=600"
    for spec, runs in {"germany_large": [two], "us_large": [four, f"{two},trend=0,outliers=none"]}.items():
        models = [f"sparse:prior=hs+,factors=5,{options},warm_start_warmup=0.1" for options in runs]
        run = backtest(load(spec), spec, models, folder / spec, horizon=1, day=15)
        for model in models:
            show(run, model)


PARTS = {"table-1": table_1, "quarter-end": quarter_end, "mid-quarter": mid_quarter}

if __name__ == "__main__":
    if len(sys.argv) < 2 or not set(sys.argv[2:]) <= set(PARTS):
        sys.exit(__doc__)
    for part in sys.argv[2:] or PARTS:
        PARTS[part](Path(sys.argv[1], part))
