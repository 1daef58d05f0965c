"""Rules of the layout that the import contracts cannot see."""

import ast
import collections
import dataclasses
import inspect
import re
from pathlib import Path

import pytest

import jaxnow as jn
from jaxnow.core.options import option_types, upper_limits
from jaxnow.registry import MODELS
from tests.support import cli

PACKAGE = Path(jn.__file__).parent
SOURCES = {path.relative_to(PACKAGE).as_posix(): path.read_text("utf-8") for path in PACKAGE.rglob("*.py")}
CLASSES = list(dict.fromkeys(named.load() for named in MODELS.values()))


def test_no_two_classes_have_one_name():
    homes = collections.defaultdict(list)
    for path, text in SOURCES.items():
        for node in ast.parse(text).body:
            if isinstance(node, ast.ClassDef):
                homes[node.name].append(path)
    assert {name: paths for name, paths in homes.items() if len(paths) > 1} == {}


def test_nothing_is_imported_by_string_but_a_package_s_own_parts():
    by_string = {
        path for path, text in SOURCES.items() if re.search("import_module|__import__|lazy_loader", text)
    }
    assert all(path.endswith("__init__.py") and "import_module" not in SOURCES[path] for path in by_string)


def test_analysis_knows_no_family():
    assert not [
        path
        for path, text in SOURCES.items()
        if path.startswith("analysis/") and re.search(r"from jaxnow\.(models|ensembles)", text)
    ]


@pytest.mark.parametrize("model", CLASSES)
def test_every_option_is_explained(model):
    text = inspect.getdoc(model)
    assert [item.name for item in dataclasses.fields(model) if not re.search(rf"\b{item.name}\b", text)] == []


@pytest.mark.parametrize("model", CLASSES)
def test_every_number_has_a_limit(model):
    name = next(name for name, named in MODELS.items() if named.load() is model)
    members = "members=ar," if name == "pool" else ""
    for option, types in option_types(model).items():
        if int in types or float in types:
            with pytest.raises(jn.OptionError, match=option):
                jn.parse_model(f"{name}:{members}{option}={10**20}")
    assert all(most >= 1 for most in upper_limits(model).values())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--model", "sparse:draws=1000000000"], "draws must be at most"),
        (["--model", "sparse:chains=100000000"], "chains must be at most"),
        (["--model", "dfm", "--condition", "PAYEMS:2200-01=0"], "at most 120 months"),
        (["--model", "dfm", "--ahead", "1000"], "between 0 and 40"),
    ],
)
def test_absurd_sizes_are_refused(arguments, message):
    done = cli("nowcast", *arguments)
    assert (done.code, message in done.err) == (2, True), done.err
