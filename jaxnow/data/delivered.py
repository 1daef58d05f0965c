"""A spec cut down to what its downloads have brought so far."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from jaxnow.data.messages import listing
from jaxnow.data.series import Catalog
from jaxnow.data.spec import Spec
from jaxnow.errors import DataError


def delivered(spec: Spec, catalogs: Sequence[Catalog], notes: list[str]) -> Spec:
    """Without the series that a `download` asks for and has not brought, and those that they deflate."""
    if not any(source.download for source in spec.sources):
        return spec
    if not any(catalogs):
        raise DataError("Nothing has been downloaded yet. `jaxnow update SPEC --out DIR` fetches the data.")

    def is_awaited(name: str) -> bool:
        settings = spec.series.get(name, {})
        wanted = settings.get("from", name)
        if any(wanted in catalog for catalog in catalogs):
            return False
        # A whole panel has no queries, so only an empty folder tells its series from a misspelling.
        return any(
            wanted.startswith(source.prefix)
            and source.download.covers(wanted.removeprefix(source.prefix))
            and bool(source.download.series or not catalog)
            for source, catalog in zip(spec.sources, catalogs, strict=True)
            if source.download
        )

    tracking = [name for part in spec.components.values() for name in part.indicators]
    named = dict.fromkeys([*filter(None, [spec.target]), *spec.series, *spec.components, *tracking])
    absent = [
        name
        for name in named
        if is_awaited(name) or ((prices := spec.series.get(name, {}).get("deflator")) and is_awaited(prices))
    ]
    if spec.target in absent:
        wanted = spec.series.get(spec.target, {}).get("from", spec.target)
        raise DataError(f"No download has brought the target, {wanted}. `jaxnow update` says why.")
    if absent:
        notes.append(f"Left out, since no download has brought them: {listing(absent, len(absent))}.")
    components = {name: part.among(set(named) - set(absent)) for name, part in spec.components.items()}
    if lacking := [name for name in components if name in absent]:
        notes.append(f"The components do not add up without {listing(lacking)}, so none is used as one.")
        components = {}
    sources = [
        replace(source, select=()) if source.select and not catalog and source.download else source
        for source, catalog in zip(spec.sources, catalogs, strict=True)
    ]
    series = {name: settings for name, settings in spec.series.items() if name not in absent}
    return replace(spec, sources=tuple(sources), series=series, components=components)
