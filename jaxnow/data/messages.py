"""Pieces of messages about data."""

from collections.abc import Iterator, Mapping, Sequence

from jaxnow.data.calendar import period_of, timestamp
from jaxnow.data.series import Member


def listing(names: Sequence[str], most: int = 6) -> str:
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def notes_of_the_day(members: Mapping[str, Member], day: int) -> Iterator[str]:
    """A transformation is chosen from what is known on the day, so its note is written then too."""
    guessed: dict[str, list[str]] = {}
    for name, member in members.items():
        if not member.codes and len(member.history):
            guessed.setdefault(member.transform, []).append(name)
    if guessed:
        choices = "; ".join(f"{transform} for {listing(names)}" for transform, names in guessed.items())
        yield f"Assumed transformations: {choices}. `jaxnow init` writes a spec in which to change them."
    if estimated := [
        f"{name} ({period_of(estimate.period, member.frequency)}, to {timestamp(estimate.through):%Y-%m-%d})"
        for name, member in members.items()
        if (estimate := member.unfinished)
    ]:
        yield (
            f"Estimated from the weeks or days so far: {listing(estimated)}. `unfinished_months = false` "
            "in a spec waits for complete months."
        )
    if ended := [name for name, member in members.items() if member.has_ended(day)]:
        yield f"Long without a new value on {timestamp(day):%Y-%m-%d}: {listing(ended)}."
