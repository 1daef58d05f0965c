"""The released home of `SampledModel`, and of the functions that keep its chains' states."""

from jaxnow.core.sampled import SampledModel, load_state, restore_state, save_state

__all__ = ["SampledModel", "load_state", "restore_state", "save_state"]
