"""MIDAS on the weeks and days themselves, beside monthly and coarser series."""

from jaxnow.models.dated.model import DatedMIDAS, SparseGroupMIDAS

__all__ = ["DatedMIDAS", "SparseGroupMIDAS"]
