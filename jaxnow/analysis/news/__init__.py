"""Why a nowcast moved, how it moved through a period, and what will move it next."""

from jaxnow.analysis.news.coming import upcoming
from jaxnow.analysis.news.explain import news
from jaxnow.analysis.news.findings import News, Track
from jaxnow.analysis.news.tracker import track

__all__ = ["News", "Track", "news", "track", "upcoming"]
