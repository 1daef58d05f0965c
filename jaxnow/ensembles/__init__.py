"""Pools of models."""

from jaxnow.ensembles.pool import ENSEMBLES, Pool, Suite

__all__ = ["ENSEMBLES", "Pool", "Suite"]
