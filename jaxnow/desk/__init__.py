"""The morning's run: download, nowcast, explain, record and report."""

from jaxnow.desk.morning import Update, update

__all__ = ["Update", "update"]
