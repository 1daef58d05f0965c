"""The manual's own examples run in `make docs`. These show that the build notices what is broken."""

import logging
import re
import tomllib
from pathlib import Path

import nbformat
import pytest
import typer
from mkdocs.commands.build import build
from mkdocs.config import load_config
from mkdocs.exceptions import Abort

from jaxnow.cli.app import app
from jaxnow.registry import MODELS
from manual import checks, pages
from manual.blocks import Block

ROOT = Path(__file__).parents[2]


def built(folder, text):
    """A site with the real settings, whose README is `text`. Gives its first page."""
    (folder / "docs" / "models").mkdir(parents=True)
    (folder / "README.md").write_text(f"# Home\n\n{text}\n")
    for name in ("old", "new"):
        (folder / "docs" / "models" / f"{name}.md").write_text(f"# The {name} model\n\n## Options\n")
    config = load_config(
        str(ROOT / "mkdocs.yml"),
        docs_dir=str(folder / "docs"),
        site_dir=str(folder / "site"),
        nav=["index.md", {"Models": ["models/old.md"]}],
        plugins=["search", "offline"],
    )
    config.extra["examples"] = "all"
    build(config)
    return (folder / "site" / "index.html").read_text(encoding="utf-8")


def test_a_page_gets_its_outputs_equations_and_links_and_loads_nothing_from_a_network(tmp_path):
    page = built(
        tmp_path,
        "[Options](docs/models/old.md#options) and $x_t < 1$.\n\n"
        '```text title="six.txt"\n6\n```\n\n'
        "```python\nfrom pathlib import Path\n\nint(Path('six.txt').read_text()) * 7070\n```\n\n"
        "```python\nfrom matplotlib.figure import Figure\n\nFigure()\n```",
    )
    assert "42420" in page and "<msub><mi>x</mi><mi>t</mi></msub>" in page
    assert 'href="models/old.html#options"' in page and "The new model" in page
    assert (tmp_path / "site" / re.search(r'src="(outputs/.*?)"', page)[1]).read_bytes()[1:4] == b"PNG"
    assert not re.findall(r'(?:src|href)="(?:https?:)?//', page)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("[Gone](docs/gone.md)", "gone.md"),
        ("[Gone](docs/models/old.md#gone)", "#gone"),
        ("```python\n1 / 0\n```", "ZeroDivisionError"),
        ("```sh\njaxnow inspect gone.csv\n```", "Exit status 2"),
        ("```console\n$ jaxnow nowcast --gone\n```", "--gone"),
        (r"$\gone$", "broken equation"),
    ],
)
def test_a_planted_fault_fails_the_build(text, complaint, tmp_path, caplog):
    with caplog.at_level(logging.WARNING), pytest.raises(Abort):
        built(tmp_path, text)
    assert complaint in caplog.text


@pytest.mark.parametrize(
    ("language", "right", "wrong"),
    [
        ("console", "$ jaxnow nowcast --model ar:lags=1", "$ jaxnow nowcast --model ar:legs=1"),
        ("console", "$ jaxnow update a.toml --out b", "$ jaxnow update a.toml"),
        ("console", "$ python -m benchmarks.dma", "$ python -m benchmarks.gone"),
        ("py", "jn.AR(lags=1)", "jn.AR(legs=1)"),
        (
            "py",
            "from jaxnow import functional as fn\nfn.simulate",
            "from jaxnow import functional as fn\nfn.no",
        ),
        ("toml", "[series]\ngdp = { core = true }", "[series]\ngdp = { cor = true }"),
    ],
)
def test_an_example_that_is_not_run_is_checked(language, right, wrong):
    assert list(checks.faults([Block(language, right)])) == []
    assert len(list(checks.faults([Block(language, wrong)]))) == 1


def test_links_follow_the_pages_that_move():
    text = "[a](../CONTRIBUTING.md#checks) [b](../notebooks/1.ipynb) [c](https://x.org/docs/c.md) `[d](../e)`"
    moved = "[a](contributing.md#checks) [b](notebooks/1.md) [c](https://x.org/docs/c.md) `[d](../e)`"
    assert pages.relinked(text, "docs/page.md") == moved


def test_the_notebooks_are_valid():
    notebooks = [nbformat.read(path, 4) for path in ROOT.glob("notebooks/*.ipynb")]
    assert notebooks
    for notebook in notebooks:
        nbformat.validate(notebook)


def test_the_overview_names_every_model_and_command():
    text = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    names = [*typer.main.get_command(app).commands, *(name for name in MODELS if not name.startswith("q-"))]
    assert [word for word in names if f"`{word}`" not in text] == []


def test_the_drawing_has_the_layers_of_the_import_rule():
    text = (ROOT / "CONTRIBUTING.md").read_text(encoding="utf-8")
    drawn = [" | ".join(re.findall(r"\w+", row)) for row in re.findall(r"^│(.{21})│", text, re.MULTILINE)]
    contracts = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["importlinter"]["contracts"]
    assert drawn == contracts[0]["layers"]
