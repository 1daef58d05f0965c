"""What can be known of an example without running it: that its commands, names, options and keys exist."""

import ast
import importlib
import importlib.util
import inspect
import itertools
import tempfile
import tomllib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import typer

import jaxnow
from jaxnow.cli.app import app
from jaxnow.data.options import ReadOptions
from jaxnow.data.spec import read_spec
from manual.blocks import Block


def faults(blocks: Iterable[Block]) -> Iterator[str]:
    """What is wrong with the blocks of one page. A Python block may use the imports of those before it."""
    imported: dict[str, Any] = {"jn": jaxnow}
    for block in blocks:
        try:
            if block.language in ("sh", "console", "bash"):
                for words in block.commands:
                    _check_command(words)
            elif block.language in ("python", "py"):
                _check_python(block.code, imported)
            elif block.language == "toml":
                _check_spec(block.code)
        except Exception as error:
            yield f"{type(error).__name__}: {error}\n{block.code}"


def _check_command(words: list[str]) -> None:
    if words[:2] == ["python", "-m"] and importlib.util.find_spec(words[2]) is None:
        raise ModuleNotFoundError(words[2])
    if words[0] != "jaxnow" or "--help" in words:
        return
    name, *arguments = words[1:]
    typer.main.get_command(app).commands[name].make_context(name, list(arguments))
    for flag, value in itertools.pairwise(arguments):
        # In a saved backtest a model may have any label.
        if flag == "--model" and name not in ("report", "diagnose"):
            jaxnow.parse_model(value)


def _check_python(code: str, imported: dict[str, Any]) -> None:
    nodes = list(ast.walk(ast.parse(code)))
    for node in nodes:
        if isinstance(node, ast.Import):
            imported |= {alias.asname or alias.name: jaxnow for alias in node.names if alias.name == "jaxnow"}
        elif isinstance(node, ast.ImportFrom) and (node.module or "").startswith("jaxnow"):
            module = importlib.import_module(node.module or "")
            imported |= {alias.asname or alias.name: getattr(module, alias.name) for alias in node.names}
    for node in nodes:
        _resolved(node, imported)
        if isinstance(node, ast.Call) and callable(function := _resolved(node.func, imported)):
            keywords = dict.fromkeys(keyword.arg for keyword in node.keywords if keyword.arg)
            inspect.signature(function).bind_partial(*node.args, **keywords)


def _resolved(node: ast.AST, imported: dict[str, Any]) -> Any:
    """The object of jaxnow's that a dotted name means; None for any other expression."""
    if isinstance(node, ast.Name):
        return imported.get(node.id)
    if isinstance(node, ast.Attribute) and (owner := _resolved(node.value, imported)) is not None:
        return getattr(owner, node.attr)
    return None


def _check_spec(text: str) -> None:
    """Most examples are part of a spec, and lack the source that a whole one needs."""
    source = "" if "source" in tomllib.loads(text) else '\n[[source]]\npath = "data.csv"\n'
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "example.toml"
        path.write_text(text + source, encoding="utf-8")
        read_spec(path, ReadOptions())
