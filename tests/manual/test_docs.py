"""The manual's `sh` and `python` blocks run. `console` blocks need data or hours, and are only parsed."""

import itertools
import re
import shlex
from pathlib import Path

import pytest
import typer

import jaxnow as jn
from jaxnow.cli.app import app
from jaxnow.registry import MODELS
from tests.support import cli

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE
    )


def commands(block):
    lines = block.replace("\\\n", " ").splitlines()
    return [
        shlex.split(line.removeprefix("$ "), comments=True)
        for line in lines
        if re.match(r"(\$ )?jaxnow ", line)
    ]


def name(page):
    return page.relative_to(ROOT).as_posix()


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "(?:sh|python)")], ids=name)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for block in blocks(page, "sh"):
        assert commands(block)
        for words in commands(block):
            done = cli(*words[1:])
            assert done.code == 0, done.err
    names = {"__name__": __name__}
    for block in blocks(page, "python"):
        exec(block, names)


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_commands_parse_and_links_lead_somewhere(page):
    known = typer.main.get_command(app).commands
    for _, command, *words in (
        words for block in blocks(page, "(?:console|bash)") for words in commands(block)
    ):
        flags = {flag for option in known[command].params for flag in (*option.opts, *option.secondary_opts)}
        assert {word.partition("=")[0] for word in words if word.startswith("--")} <= flags | {"--help"}
        for flag, value in itertools.pairwise(words):
            if flag == "--model" and command not in ("report", "diagnose"):
                jn.parse_model(value)
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]


def test_the_reference_names_every_model_and_command():
    text = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    names = [
        *typer.main.get_command(app).commands,
        *(model for model in MODELS if not model.startswith("q-")),
    ]
    assert [word for word in names if f"`{word}`" not in text] == []
