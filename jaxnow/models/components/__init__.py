"""A target as the sum of its parts, each forecast from its own indicators (after Higgins, 2014)."""

from jaxnow.models.components.model import Components

__all__ = ["Components"]
