"""The euro area and the countries of the EU, from Eurostat, the ECB and the Bundesbank."""

from jaxnow.data.presets.definition import Preset, PresetSeries

EURO_AREA = "EA21"
COUNTRIES = {
    "AT": "Austria",
    "BE": "Belgium",
    "BG": "Bulgaria",
    "CY": "Cyprus",
    "CZ": "Czechia",
    "DE": "Germany",
    "DK": "Denmark",
    "EE": "Estonia",
    "EL": "Greece",
    "ES": "Spain",
    "FI": "Finland",
    "FR": "France",
    "HR": "Croatia",
    "HU": "Hungary",
    "IE": "Ireland",
    "IT": "Italy",
    "LT": "Lithuania",
    "LU": "Luxembourg",
    "LV": "Latvia",
    "MT": "Malta",
    "NL": "Netherlands",
    "PL": "Poland",
    "PT": "Portugal",
    "RO": "Romania",
    "SE": "Sweden",
    "SI": "Slovenia",
    "SK": "Slovakia",
}
# Their first estimate of GDP comes a month after the quarter; that of others is taken to need 45 days.
_EARLY_GDP = (EURO_AREA, "DE", "ES", "FR", "IT")
_INDEX, _VOLUME = "index, 2021 = 100", "millions of chained 2020 euros"
_PARTS = [
    ("consumption", "P31_S14_S15", "Private consumption"),
    ("government", "P3_S13", "Government consumption"),
    ("investment", "P51G", "Fixed investment"),
    ("exports", "P6", "Exports"),
    ("imports", "P7", "Imports"),
]
_INDUSTRIES = [
    ("industrial_production", "B-D", "Industrial production"),
    ("intermediate_goods", "MIG_ING", "Production of intermediate goods"),
    ("capital_goods", "MIG_CAG", "Production of capital goods"),
    ("consumer_goods", "MIG_COG", "Production of consumer goods"),
]
_SURVEYS = [
    ("sentiment", "BS-ESI-I", "Economic sentiment", "index"),
    ("industry_confidence", "BS-ICI-BAL", "Confidence in industry", "balance"),
    ("services_confidence", "BS-SCI-BAL", "Confidence in services", "balance"),
    ("retail_confidence", "BS-RCI-BAL", "Confidence in retail trade", "balance"),
    ("construction_confidence", "BS-CCI-BAL", "Confidence in construction", "balance"),
    ("consumer_confidence", "BS-CSMCI-BAL", "Consumer confidence", "balance"),
]
_MARKETS = [
    PresetSeries(
        "euribor", "FM.M.U2.EUR.RT.MM.EURIBOR3MD_.HSTA", "3-month Euribor", "%", "financial", 1, "diff"
    ),
    PresetSeries("shares", "FM.M.U2.EUR.DS.EI.DJES50I.HSTA", "Euro Stoxx 50", "index", "financial", 1),
]
_GERMAN_ORDERS = PresetSeries(
    "orders", "BBDE1.M.DE.Y.AEA1.A2P300000.F.C.I21.A", "New orders in industry", _INDEX, "production", 36
)


def _accounts(name: str, item: str, title: str, geo: str, lag_days: int) -> PresetSeries:
    key = f"namq_10_gdp.Q.CLV20_MEUR.SCA.{item}.{geo}"
    return PresetSeries(name, key, title, _VOLUME, "national accounts", lag_days)


def _industry(name: str, activity: str, title: str, geo: str, group: str = "production") -> PresetSeries:
    return PresetSeries(name, f"sts_inpr_m.M.PRD.{activity}.SCA.I21.{geo}", title, _INDEX, group, 42)


def _survey(name: str, code: str, title: str, unit: str, geo: str, group: str = "surveys") -> PresetSeries:
    return PresetSeries(name, f"ei_bssi_m_r2.M.{code}.SA.{geo}", title, unit, group, -1, "diff")


def _trade(name: str, flow: str, title: str, geo: str) -> PresetSeries:
    key = f"ei_eteu27_2020_m.M.{flow}.MIO-EUR-SA.WORLD.ET-T.{geo}"
    return PresetSeries(name, key, title, "millions of euros", "trade", 47)


def _eurostat(geo: str) -> list[PresetSeries]:
    jobless = f"une_rt_m.M.SA.TOTAL.PC_ACT.T.{geo}"
    bonds = f"irt_lt_mcby_m.M.MCBY.{'EA' if geo == EURO_AREA else geo}"
    building, retail = f"sts_copr_m.M.PRD.F.SCA.I21.{geo}", f"sts_trtu_m.M.VOL_SLS.G47.SCA.I21.{geo}"
    series = [
        _accounts("gdp", "B1GQ", "Real GDP", geo, 31 if geo in _EARLY_GDP else 45),
        *(_industry(*industry, geo) for industry in _INDUSTRIES),
        PresetSeries("construction", building, "Production in construction", _INDEX, "production", 48),
        PresetSeries("retail_sales", retail, "Real retail sales", _INDEX, "spending", 36),
        PresetSeries("unemployment", jobless, "Unemployment rate", "%", "labour", 31, "diff"),
        *(_survey(*survey, geo) for survey in _SURVEYS),
        PresetSeries("bond_yield", bonds, "10-year government bond yield", "%", "financial", 12, "diff"),
    ]
    if geo != EURO_AREA:
        series += [
            _trade("goods_exports", "EXP", "Exports of goods", geo),
            _trade("goods_imports", "IMP", "Imports of goods", geo),
            _industry("euro_production", "B-D", "Euro-area industrial production", EURO_AREA, "abroad"),
            _survey("euro_sentiment", "BS-ESI-I", "Euro-area sentiment", "index", EURO_AREA, "abroad"),
        ]
    return series + [_accounts(*part, geo, 66) for part in _PARTS]


def european(geo: str) -> Preset:
    """The preset of a country's Eurostat code, or of `EURO_AREA`."""
    series, publishers = {"eurostat": _eurostat(geo)}, "Eurostat, European Commission"
    core, start = ("industrial_production", "retail_sales", "sentiment"), "2000-02"
    if geo == EURO_AREA:
        series["ecb"], publishers = _MARKETS, f"{publishers}, ECB"
    if geo == "DE":
        series["bundesbank"], publishers = [_GERMAN_ORDERS], f"{publishers}, Deutsche Bundesbank"
        core, start = ("industrial_production", "orders", "industry_confidence"), "1995-01"
    abroad = geo != EURO_AREA
    return Preset(
        COUNTRIES.get(geo, "the euro area"),
        f"{COUNTRIES.get(geo, 'Euro area')}. Data: {publishers}",
        start,
        series,
        core,
        {
            "consumption": {"indicators": ["retail_sales", "consumer_confidence"]},
            "government": {},
            "investment": {"indicators": ["construction", "capital_goods"]},
            "exports": {"indicators": ["goods_exports"] * abroad + ["industrial_production"]},
            "imports": {"sign": -1, "indicators": ["goods_imports"] * abroad + ["industrial_production"]},
        },
        optional=geo not in (EURO_AREA, "DE"),
    )
