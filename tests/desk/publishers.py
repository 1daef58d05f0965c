"""A simulated economy, and mock services on loopback that publish it by a calendar."""

import datetime as dt
import itertools
import re

import numpy as np
import pandas as pd

from tests.data import services

# The dimensions of Eurostat's keys in their order, and the codes that each dataflow accepts.
EUROSTAT = {
    "namq_10_gdp": {
        "freq": "Q",
        "unit": "CLV20_MEUR",
        "s_adj": "SCA",
        "na_item": "B1GQ P31_S14_S15 P3_S13 P51G P6 P7",
    },
    "sts_inpr_m": {
        "freq": "M",
        "indic_bt": "PRD",
        "nace_r2": "B-D MIG_ING MIG_CAG MIG_COG",
        "s_adj": "SCA",
        "unit": "I21",
    },
    "sts_copr_m": {"freq": "M", "indic_bt": "PRD", "nace_r2": "F", "s_adj": "SCA", "unit": "I21"},
    "sts_trtu_m": {"freq": "M", "indic_bt": "VOL_SLS", "nace_r2": "G47", "s_adj": "SCA", "unit": "I21"},
    "une_rt_m": {"freq": "M", "s_adj": "SA", "age": "TOTAL", "unit": "PC_ACT", "sex": "T"},
    "ei_bssi_m_r2": {
        "freq": "M",
        "indic": "BS-ESI-I BS-ICI-BAL BS-SCI-BAL BS-RCI-BAL BS-CCI-BAL BS-CSMCI-BAL",
        "s_adj": "SA",
    },
    "ei_eteu27_2020_m": {
        "freq": "M",
        "stk_flow": "EXP IMP",
        "unit": "MIO-EUR-SA",
        "partner": "WORLD",
        "indic": "ET-T",
    },
    "irt_lt_mcby_m": {"freq": "M", "int_rt": "MCBY"},
}
_FAULT = (
    '<S:Fault xmlns:S="http://schemas.xmlsoap.org/soap/envelope/"><faultcode>150</faultcode><faultstring>'
    "INVALID_QUERY_DIMENSION_VALUE: not allowed.</faultstring></S:Fault>"
)
_QUARTERLY = re.compile(r"namq.*|GDPC1|PCECC96|PNFIC1|PRFIC1|CBIC1|EXPGSC1|IMPGSC1|GCEC1")
_SHARES = {"B1GQ": 1, "P31_S14_S15": 0.55, "P3_S13": 0.2, "P51G": 0.2, "P6": 0.45, "P7": 0.4, "GDPC1": 1}
_SHARES |= {"PCECC96": 0.68, "PNFIC1": 0.13, "PRFIC1": 0.04, "EXPGSC1": 0.12, "IMPGSC1": 0.15, "GCEC1": 0.18}


class Publishers:
    """Every key is a series that loads on one factor, and comes out `lags[key]` days after its period.

    `revisions` has the day from which a series' value of a period is higher by a share. `absent` keys are
    unknown to their service, and a service in `down` answers 503.
    """

    def __init__(self, lags, today, first="2009-01"):
        self.lags, self.today, self.revisions, self.absent, self.down = lags, today, [], set(), set()
        random, months = np.random.default_rng(0), pd.period_range(first, "2019-12", freq="M")
        factor = list(itertools.accumulate(random.normal(size=len(months)), lambda f, e: 0.7 * f + e))
        self._levels = {}
        for key in lags:
            noise = 0.2 if _QUARTERLY.fullmatch(key) else 1
            growth = 0.15 + 0.15 * np.array(factor) + 0.2 * noise * random.normal(size=len(months))
            share = next((_SHARES[code] for code in key.split(".") if code in _SHARES), 1)
            levels = pd.Series(share * 200 * np.exp(growth.cumsum() / 100), months)
            levels = pd.Series(growth, months) if key.startswith(("CBIC1", "GACD")) else levels
            quarterly = _QUARTERLY.fullmatch(key)
            self._levels[key] = levels.groupby(months.asfreq("Q")).mean() if quarterly else levels

    def known(self, key, day=None):
        day, levels = pd.Timestamp(day or self.today), self._levels[key].copy()
        for name, period, since, share in self.revisions:
            if name == key and day >= pd.Timestamp(since):
                levels[period] *= 1 + share
        due = levels.index.end_time.normalize() + pd.Timedelta(days=self.lags[key])
        return levels[due <= day].round(4)

    def answer(self, path, query):
        _, service, path = path.split("/", 2)
        if service in self.down:
            return 503, ""
        if service == "fred":
            key = query["series_id"]
            known = self.known(key).items() if key in self.lags.keys() - self.absent else ()
            rows = [(f"{p.start_time:%Y-%m-%d}", str(v), str(self.today), "9999-12-31") for p, v in known]
            return services.fred({key: rows} if rows else {})(f"/{path}", query)
        if path.startswith("datastructure"):
            flow = path.split("/")[2]
            return services.eurostat(flow, [*EUROSTAT[flow], "geo"], {})(f"/{path}", query)
        _, flow, key = path.split("/")
        codes, name = key.split("."), f"{flow}.{key}"
        if service == "eurostat":
            places = zip(codes[:-1], EUROSTAT[flow].values(), strict=True)
            if name in self.absent or not all(code in allowed.split() for code, allowed in places):
                return 400, _FAULT
        if name in self.absent:
            return 404, ""
        series = {key: {str(period): value for period, value in self.known(name).items()}}
        if service == "eurostat":
            return services.eurostat(flow, [*EUROSTAT[flow], "geo"], series)(f"/{path}", query)
        return 200, services.sdmx_message(series, [f"D{place}" for place in range(len(codes))])


def aimed_at(server, text):
    """The spec `text`, with every download sent to the mock."""
    line = r'download\.source = "(\w+)"'
    aimed, count = re.subn(line, rf'\g<0>\ndownload.url = "{server.url}/\1"', text)
    assert count == text.count("[[source]]")
    return aimed


def day(text):
    return dt.date.fromisoformat(text)
