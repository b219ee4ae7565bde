"""--every: the count so far, while another thread reads on."""

import contextlib
import sys
import threading
import time
from collections.abc import Callable

from gumbel_sketch import trace
from gumbel_sketch.counting.run import Run
from gumbel_sketch.table.base import Table

# After Ctrl-C, how long the lines that have already arrived get to be counted.
_GRACE_SECONDS = 0.3
# On Windows, Ctrl-C is noticed only between waits.
_LONGEST_WAIT = 0.1


def _wait_until(event: threading.Event, due: float) -> bool:
    """Wait for the event, at most until a time, and tell whether it has come."""
    while (left := due - time.monotonic()) > 0:
        if event.wait(min(left, _LONGEST_WAIT)):
            break
    return event.is_set()


def follow(run: Run, seconds: float, show: Callable[[Table], None]) -> None:
    errors: list[BaseException] = []
    has_ended = threading.Event()

    def read() -> None:
        try:
            run.read()
        except Exception as error:
            errors.append(error)
        has_ended.set()

    threading.Thread(target=trace.inherited(read), daemon=True).start()
    table, batches, kinds = None, 0, set()
    due = time.monotonic() + seconds
    try:
        while not _wait_until(has_ended, due):
            if table is None or batches != run.scan.batches:
                batches = run.scan.batches
                table = run.save(run.scan.so_far())
            # A note whose numbers keep rising is told when it first comes, and at the end.
            for note in run.scan.report.condensed():
                if note.kind not in kinds:
                    kinds.add(note.kind)
                    run.notes.tell(note)
            show(table)
            sys.stdout.flush()
            due = max(due + seconds, time.monotonic() + seconds / 2)
    except KeyboardInterrupt as stop:
        errors.append(stop)
        has_ended.wait(_GRACE_SECONDS)
    if errors and not isinstance(errors[0], KeyboardInterrupt):
        # A pipe cannot be read again, so the rows before the bad one are kept.
        if run.scan.batches:
            run.save(run.scan.so_far())
        raise errors[0]
    table = run.finish(run.scan.so_far())
    with contextlib.suppress(BrokenPipeError) if errors else contextlib.nullcontext():
        show(table)
        sys.stdout.flush()
    if errors:
        raise errors[0]
