"""Ready specs whose data `jaxnow update` downloads: the United States, the euro area, each EU country."""

from jaxnow.data.presets.definition import Preset
from jaxnow.data.presets.europe import COUNTRIES, EURO_AREA, european
from jaxnow.data.presets.us import UNITED_STATES
from jaxnow.errors import OptionError, nearest

_CODES = {name.lower(): code for code, name in COUNTRIES.items()} | {code.lower(): code for code in COUNTRIES}
_CODES |= {"gr": "EL", "euro-area": EURO_AREA, "ea": EURO_AREA, EURO_AREA.lower(): EURO_AREA}


def preset(name: str) -> Preset:
    """By `us`, `euro-area`, or an EU country's English name or Eurostat code."""
    word = "-".join(name.lower().replace("_", " ").split())
    if word in ("us", "usa", "united-states"):
        return UNITED_STATES
    if word not in _CODES:
        hint = nearest(word, [known for known in _CODES if len(known) > 4])
        raise OptionError(
            f"There is no preset {name!r}.{hint} Use us, germany, euro-area, or the Eurostat code of an EU "
            f"country: {', '.join(COUNTRIES)}."
        )
    return european(_CODES[word])
