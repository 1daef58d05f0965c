"""Run the chains of many fits in one program, although the fits are made one after another.

Each fit is first rehearsed up to the point at which it asks for its chains. When the first of them asks in
earnest, the others' chains run with its own, and their draws wait until they are asked for.
"""

import contextlib
from collections.abc import Callable, Iterable, Iterator

from jaxnow.errors import JaxnowError
from jaxnow.mcmc.runner import Run, Samples, handed_to, run_together
from jaxnow.runtime.capacity import host_memory

_SHARE_OF_MEMORY = 0.25


class _RehearsalEnd(BaseException):
    """Ends a rehearsal. It is no `Exception`, so that no handler in a model takes it for a failure."""


@contextlib.contextmanager
def run_ahead(fits: Iterable[Callable[[], object]]) -> Iterator[None]:
    """Within the block, the first runs of `fits` advance together wherever their shapes agree."""
    waiting: dict[str, Run] = {}
    finished: dict[str, Samples] = {}

    def note(run: Run) -> Samples:
        waiting[run.fingerprint] = run
        raise _RehearsalEnd

    def serve(run: Run) -> Samples:
        if run.fingerprint not in finished:
            group = [run]
            if waiting.pop(run.fingerprint, None):
                room = int(_SHARE_OF_MEMORY * host_memory() / run.memory)
                alike = [name for name, other in waiting.items() if other.program == run.program]
                group += [waiting.pop(name) for name in alike[:room]]
            finished.update(zip((member.fingerprint for member in group), run_together(group), strict=True))
        return finished.pop(run.fingerprint)

    with handed_to(note):
        for fit in fits:
            # A fit that fails will fail again in earnest, where its error is reported.
            with contextlib.suppress(_RehearsalEnd, JaxnowError, ArithmeticError, ValueError):
                fit()
    with handed_to(serve):
        yield
