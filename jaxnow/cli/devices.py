"""`jaxnow devices`."""

from jaxnow.cli import console, options


def devices(
    device: options.Device = "auto",
    precision: options.Precision = 64,
    scheduler: options.Scheduler = None,
    as_json: options.Json = False,
) -> None:
    """Say where models will run, and why."""
    from jaxnow.runtime.overview import describe, overview

    with options.running(device, precision, scheduler):
        found = overview()
    if as_json:
        console.show_json(found)
    else:
        console.show(*describe(found))
