"""The United States, from FRED."""

from jaxnow.data.presets.definition import Preset, PresetSeries

_CHAINED, _MILLIONS = "billions of chained dollars", "millions of dollars"
_RATE = "thousands, at an annual rate"
_PARTS = "national accounts"
_SERIES = [
    ("gdp", "GDPC1", "Real GDP", _CHAINED, _PARTS, 28),
    ("payrolls", "PAYEMS", "Nonfarm payrolls", "thousands", "labour", 5),
    ("unemployment", "UNRATE", "Unemployment rate", "%", "labour", 5, "diff"),
    ("job_openings", "JTSJOL", "Job openings", "thousands", "labour", 35),
    ("industrial_production", "INDPRO", "Industrial production", "index", "production", 16),
    ("capacity_use", "TCU", "Capacity use", "%", "production", 16, "diff"),
    ("orders", "DGORDER", "New orders for durable goods", _MILLIONS, "production", 26),
    ("shipments", "AMDMVS", "Shipments of durable goods", _MILLIONS, "production", 26),
    ("retail_sales", "RSAFS", "Real retail sales", _MILLIONS, "spending", 15, "dlog", "consumer_prices"),
    ("consumer_spending", "DPCERA3M086SBEA", "Real consumer spending", "index", "spending", 29),
    ("income", "DSPIC96", "Real disposable income", _CHAINED, "spending", 29),
    ("housing_starts", "HOUST", "Housing starts", _RATE, "construction", 19),
    ("permits", "PERMIT", "Building permits", _RATE, "construction", 19),
    ("home_sales", "HSN1F", "New home sales", _RATE, "construction", 26),
    ("construction_spending", "TTLCONS", "Construction spending", _MILLIONS, "construction", 32),
    ("monthly_exports", "BOPTEXP", "Monthly real exports", _MILLIONS, "trade", 36, "dlog", "export_prices"),
    ("monthly_imports", "BOPTIMP", "Monthly real imports", _MILLIONS, "trade", 36, "dlog", "import_prices"),
    ("business_inventories", "BUSINV", "Business inventories", _MILLIONS, "inventories", 46),
    ("durable_inventories", "AMDMTI", "Inventories of durable goods", _MILLIONS, "inventories", 26),
    ("wholesale_inventories", "WHLSLRIMSA", "Wholesale inventories", _MILLIONS, "inventories", 40),
    ("consumer_prices", "CPIAUCSL", "Consumer prices", "index", "prices", 14),
    ("import_prices", "IR", "Import prices", "index", "prices", 15),
    ("export_prices", "IQ", "Export prices", "index", "prices", 15),
    ("empire_state", "GACDISA066MSFRBNY", "Empire State survey", "balance", "surveys", -13, "level"),
    ("philadelphia", "GACDFSA066MSFRBPHI", "Philadelphia Fed survey", "balance", "surveys", -12, "level"),
    ("consumption", "PCECC96", "Consumption", _CHAINED, _PARTS, 28),
    ("business_investment", "PNFIC1", "Business investment", _CHAINED, _PARTS, 28),
    ("housing_investment", "PRFIC1", "Housing investment", _CHAINED, _PARTS, 28),
    ("inventory_change", "CBIC1", "Change in inventories", _CHAINED, _PARTS, 28, "level"),
    ("exports", "EXPGSC1", "Exports", _CHAINED, _PARTS, 28),
    ("imports", "IMPGSC1", "Imports", _CHAINED, _PARTS, 28),
    ("government", "GCEC1", "Government spending", _CHAINED, _PARTS, 28),
]
_STOCKS = [
    "business_inventories",
    "durable_inventories",
    "wholesale_inventories",
    "import_prices",
    "consumer_prices",
]

UNITED_STATES = Preset(
    "the United States",
    "United States. Data: FRED, Federal Reserve Bank of St. Louis",
    "1992-02",
    {"fred": [PresetSeries(*row) for row in _SERIES]},  # type: ignore[arg-type]
    ("payrolls", "industrial_production", "retail_sales"),
    {
        "consumption": {"indicators": ["consumer_spending"]},
        "business_investment": {
            "indicators": ["shipments", "construction_spending", "industrial_production", "payrolls"]
        },
        "housing_investment": {"indicators": ["housing_starts", "construction_spending", "home_sales"]},
        "inventory_change": {"kind": "change", "indicators": _STOCKS},
        "exports": {"indicators": ["monthly_exports"]},
        "imports": {"sign": -1, "indicators": ["monthly_imports"]},
        "government": {"indicators": ["construction_spending", "payrolls"]},
    },
    advice="Put a free FRED key in FRED_API_KEY: https://fred.stlouisfed.org/docs/api/api_key.html",
)
