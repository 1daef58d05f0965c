"""TeX becomes MathML when the site is built, so that a page needs no script or font for it."""

import html
import re

from math_core import LatexToMathML

_CONVERTER = LatexToMathML(annotation=False, allow_unreliable_rendering=True)
# What Arithmatex leaves of $...$ and $$...$$.
_TEX = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)
_CODE = re.compile(r"<code.*?</code>", re.DOTALL)


def with_mathml(page: str) -> str:
    """Raises `math_core.LatexError` for TeX that it cannot read."""

    def converted(found: re.Match[str]) -> str:
        display = found[1] == "div"
        math = _CONVERTER.convert_with_local_state(html.unescape(found[2]), displaystyle=display)
        return f'<div class="equation">{math}</div>' if display else math

    return _TEX.sub(converted, page)


def has_stray_tex(page: str) -> bool:
    """A displayed equation that touches its paragraph is not recognised."""
    return "$$" in _CODE.sub("", page)
