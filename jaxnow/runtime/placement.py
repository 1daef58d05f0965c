"""Where `device="auto"` puts a model's work.

A program on an accelerator is a chain of thousands of kernel launches, which takes much the same time for
one item as for hundreds. A CPU core needs no launches, but takes its items one after another. So the
accelerator wins only once each core would have many items to get through.

A TPU has no float64. It emulates each operation by dozens in float32, which take minutes to compile, so it
is given float32 work only.
"""

import contextlib
from collections.abc import Iterator

from jaxnow.config import current, settings
from jaxnow.runtime.cluster import hardware
from jaxnow.runtime.devices import narrow_work

ITEMS_PER_CORE = 16
ALWAYS_WIDE = 256


def fewest_items() -> int:
    """How many models or chains at once `auto` sends to an accelerator."""
    return min(ITEMS_PER_CORE * hardware().cores, ALWAYS_WIDE)


@contextlib.contextmanager
def placed(items: int, takes_float32: bool = False, takes_tpu: bool = True) -> Iterator[None]:
    """Run the block where `items` independent models or chains should be faster, unless a device is named."""
    with narrow_work(False):  # a wide member of a narrow pool is judged afresh
        platform = hardware().platform if current().device == "auto" else "cpu"
        emulated = platform == "tpu" and not (takes_float32 and current().precision == 32)
        narrow = platform != "cpu" and (emulated or items < fewest_items())
    # The TPU is asked for first: a process that starts with the CPU alone cannot add it later.
    too_large = not takes_tpu and current().device == "tpu" and hardware().platform == "tpu"
    with narrow_work(narrow), settings(device="cpu") if too_large else contextlib.nullcontext():
        yield


def explain_placement() -> str:
    device, platform = current().device, hardware().platform
    if device != "auto":
        return f"--device {device} puts every model on the {platform.upper()}."
    if platform == "cpu":
        return "JAX finds no accelerator, so every model runs on the CPU."
    if platform == "tpu":
        return (
            f"With --precision 32, {fewest_items()} or more models of dma at once go to the TPU. All else "
            "runs on the CPU, as a TPU only emulates float64. --device tpu sends it there too."
        )
    return (
        f"{fewest_items()} or more models or chains at once, as in dma, go to the {platform.upper()}. "
        f"Fewer run on the CPU, which needs no kernel launches. --device {platform} sends them there too."
    )
