"""Devices, batches and clusters: where the arithmetic runs."""

from jaxnow.runtime.batches import map_batches, padded_length, parallel_in_time
from jaxnow.runtime.cluster import distribute
from jaxnow.runtime.devices import devices, session
from jaxnow.runtime.placement import placed

__all__ = ["devices", "distribute", "map_batches", "padded_length", "parallel_in_time", "placed", "session"]
