"""Takes back the latest change that took something out of a saved table."""

import collections
import functools
from collections.abc import Callable, Collection, Mapping

from gumbel_sketch import workers
from gumbel_sketch.errors import DataError, SketchError
from gumbel_sketch.notes import Level, shell_line
from gumbel_sketch.places.place import Place
from gumbel_sketch.settings import NO_GROUP_LIMIT
from gumbel_sketch.stored import changes, periods
from gumbel_sketch.stored.changes import Change
from gumbel_sketch.stored.file import from_bytes, to_bytes
from gumbel_sketch.stored.journal import KEPT_DAYS, Journal, Step, digest
from gumbel_sketch.stored.table import SavedTable
from gumbel_sketch.table.groups import GroupTable, as_groups


def undo(table: SavedTable) -> Change:
    """Restore the kept files, and then forget them. If this is cut short, it can be run again."""
    notes, dry_run = table.options.notes, table.options.dry_run
    journal, result, merged = Journal(table.place, notes), Change(), set[str]()
    undone: set[str] = set()
    # Let the system say why, if the table is not there.
    table.place.size()
    with table.locked() as held:
        if not (steps := journal.latest()):
            raise DataError(
                f"{table.name} has no change to undo; only those that took something out are kept, "
                f"and for {KEPT_DAYS} days"
            )
        by_file = collections.defaultdict(list)
        for step in reversed(steps):
            by_file[step.file].append(step)

        def keep(file: Place, name: str) -> None:
            undone.add(journal.keep_undone(file, name))

        def take_back(own: list[Step]) -> list[tuple[Change, set[str]]]:
            file = table.file_in(held, own[0].file)
            restores = (functools.partial(_restore, step, keep, dry_run=dry_run) for step in own)
            return [restore(file) if dry_run else file.update(restore) for restore in restores]

        for outcomes in workers.in_order(take_back, by_file.values(), held.parallel):
            for change, united in outcomes:
                result, merged = result.merged(change), merged | united
        if not dry_run:
            table.after_undo(held, by_file)
            journal.close(steps[-1].change)
    if merged:
        which = changes.listed(merged - {""}) if merged - {""} else "the table"
        holds = "would hold" if dry_run else "now holds"
        text = f"{which} had been written again since the change, and {holds} the union of both"
        notes.note(table.name, text)
    for pattern in undone:
        command = shell_line(["gumbel", "merge", pattern, "--into", table.name])
        text = f"what the change had added is kept for {KEPT_DAYS} days; {command} adds it again"
        notes.note(table.name, text, level=Level.INFORMATION)
    return result


def _restore(
    step: Step, keep: Callable[[Place, str], None], file: Place, dry_run: bool
) -> tuple[Change, set[str]]:
    """Take back one step. Also give the periods that were written since, and so are united."""
    record = step.recorded()
    old = step.old.snapshot().read() if step.old else None
    current = file.snapshot().read() if file.is_file() else None
    if current == old:
        return Change(), set()
    emptied, changed, added = (tuple(record.get(x, ())) for x in ("added", "changed", "emptied"))
    data, united = old, set[str]()
    if current is not None and digest(current) != record.get("sha256"):
        if record.get("was_damaged"):
            # The damaged file is worth less than what has taken its place.
            return Change(), set()
        try:
            table, united = _united(current, old, record.get("periods"))
        except SketchError as error:
            kept = step.old.name if step.old else "its record"
            cause = f"{file.name} has changed since, and cannot be united with the copy {kept}"
            raise DataError(f"{cause}: {error}") from None
        data = to_bytes(table)
    elif data is None and current is not None and not file.has_locks:
        # A bucket cannot delete on a condition, and another writer may be adding to this file.
        data = to_bytes(as_groups(from_bytes(current, NO_GROUP_LIMIT)).outline())
    if current is not None and record.get("adds") and (emptied or changed) and not dry_run:
        keep(file, step.file)
    if data is None and not dry_run:
        file.remove()
    elif data is not None and not dry_run:
        with file.replacing() as output:
            output.write(data)
    added, emptied = (tuple({*each} - united) for each in (added, emptied))
    return Change(added, (*changed, *united), emptied), united


def _united(
    current: bytes, old: bytes | None, written: Mapping[str, str] | None
) -> tuple[GroupTable, set[str]]:
    """Put back the periods that a change wrote. One that differs from that keeps its groups too."""
    table = as_groups(from_bytes(current, NO_GROUP_LIMIT))
    before = table.outline() if old is None else as_groups(from_bytes(old, NO_GROUP_LIMIT))
    names = periods.by_period(before) if written is None else written
    now, then = changes.digests(table, names), changes.digests(before, names)
    untouched = [name for name in names if written and now[name] == written[name]]
    result = table.selected(table.other_groups(_groups_in(table, untouched)))
    result.merge(result.match_columns(before.selected(_groups_in(before, names))))
    return result, {
        name for name in names if name not in untouched and now[name] not in ("", then[name])
    }


def _groups_in(table: GroupTable, names: Collection[str]) -> bytes:
    return b"".join(groups for name, groups in periods.by_period(table).items() if name in names)
