"""`jaxnow devices`."""

from jaxnow.cli import console, options
from jaxnow.cli.groups import MachineFlags


def devices(
    as_json: options.Json = False,
    *,
    machine: MachineFlags,
) -> None:
    """Say where models will run, and why."""
    from jaxnow.runtime.overview import describe, overview

    with machine.running():
        found = overview()
    if as_json:
        console.show_json(found)
    else:
        console.show(*describe(found))
