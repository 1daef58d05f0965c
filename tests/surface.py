"""The public names, arguments and flags. `python -m tests.surface` prints them, by owner."""

import importlib
import inspect

import typer

import jaxnow
from jaxnow.cli.app import app

DOCUMENTED_PATHS = (
    "jaxnow.models.linear:LinearForecast",
    "jaxnow.models.sampled:SampledModel",
    "jaxnow.models.sparse.priors:PointMass",
    "jaxnow.mcmc.runner:Kernel",
    "jaxnow.mcmc.runner:Plan",
    "jaxnow.mcmc.runner:run_chains",
    "jaxnow.runtime:map_batches",
    "jaxnow.runtime:padded_length",
    "jaxnow.kernels.small:kept",
    "jaxnow.data.panel:Panel",
)


def surface():
    found = {name: _offered(getattr(jaxnow, name)) for name in jaxnow.__all__}
    for path in DOCUMENTED_PATHS:
        module, _, name = path.partition(":")
        found[path] = _offered(getattr(importlib.import_module(module), name))
    for name, command in typer.main.get_command(app).commands.items():
        found[f"$ {name}"] = {flag for option in command.params for flag in option.opts if flag[0] == "-"}
    return found


def _offered(thing):
    offered = {f"({name})" for name in _arguments(thing)}
    if inspect.isclass(thing) and not issubclass(thing, Exception):
        for name in {*dir(thing), *getattr(thing, "__dataclass_fields__", ())}:
            if not name.startswith("_"):
                member = getattr(thing, name, None)
                offered |= {
                    name,
                    *(f"{name}({each})" for each in _arguments(member) if inspect.isfunction(member)),
                }
    return offered


def _arguments(function):
    try:
        return [name for name in inspect.signature(function).parameters if name != "self" and name[0] != "_"]
    except (TypeError, ValueError):
        return []


if __name__ == "__main__":
    for owner, names in sorted(surface().items()):
        print(owner, " ".join(sorted(names)), sep="\t")
