"""What the current settings will run on."""

from collections.abc import Iterator
from typing import Any

import jax

from jaxnow.config import current, settings
from jaxnow.files import cache_root
from jaxnow.runtime.batches import is_wide
from jaxnow.runtime.cluster import connect
from jaxnow.runtime.devices import batch_memory, devices
from jaxnow.runtime.placement import explain_placement


def overview() -> dict[str, Any]:
    chosen = current()
    found = {"jax": jax.__version__, "precision": chosen.precision, "cache": str(cache_root())}
    found["placement"] = explain_placement()
    if chosen.scheduler is None:
        return found | _here(chosen.device)
    return found | {
        "scheduler": chosen.scheduler,
        "workers": connect(chosen.scheduler).run(_here, chosen.device),
    }


def _here(device: str) -> dict[str, Any]:
    with settings(device=device, scheduler=None):
        listed = [
            {
                "id": one.id,
                "platform": one.platform,
                "kind": one.device_kind,
                "batch_bytes": batch_memory(one),
            }
            for one in devices()
        ]
        return {"devices": listed, "mapping": "wide" if is_wide() else "sequential"}


def describe(found: dict[str, Any]) -> Iterator[str]:
    yield f"JAX {found['jax']} in float{found['precision']}"
    for place, here in found.get("workers", {"This process": found}).items():
        how = "wide batches on each" if here["mapping"] == "wide" else "each taking its models in turn"
        yield f"{place}: {len(here['devices'])} {here['devices'][0]['platform']} device(s), {how}"
        for one in here["devices"]:
            yield f"  {one['id']}: {one['kind']}, up to {one['batch_bytes'] / 2**30:.2f} GB a batch"
    yield found["placement"]
    if found.get("mapping") == "sequential" and not found["jax"].startswith("0.10."):
        yield "On a CPU, JAX 0.10 is about twice as fast. The extra jaxnow[cpu] installs it."
    yield f"Cache: {found['cache']}"
