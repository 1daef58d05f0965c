"""`make readme` puts today's output of `jaxnow nowcast`, and its fan chart, into the README."""

import io
import re
from pathlib import Path

from PIL import Image

import jaxnow
from jaxnow.config import DEFAULT_MODEL
from manual.examples import command_output, png, trimmed

ROOT = Path(__file__).parents[1]


def main() -> None:
    with jaxnow.settings(progress=False):
        printed = trimmed(command_output(["jaxnow", "nowcast"]))
    readme = ROOT / "README.md"
    text = readme.read_text(encoding="utf-8")
    text = re.sub(r"(?s)```text\n.*?```", lambda _: f"```text\n{printed}\n```", text, count=1)
    readme.write_text(text, encoding="utf-8")

    figure = jaxnow.parse_model(DEFAULT_MODEL).fit(jaxnow.load()).plot()
    figure.set_size_inches(8, 3.8)
    Image.open(io.BytesIO(png(figure, dpi=100))).quantize(64).save(ROOT / "docs/assets/nowcast.png")


if __name__ == "__main__":
    main()
