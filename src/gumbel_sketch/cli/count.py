"""Count the distinct values in files or standard input."""

import argparse
import sys

from gumbel_sketch.cli import arguments
from gumbel_sketch.counting.query import JOB
from gumbel_sketch.counting.run import Run
from gumbel_sketch.counting.summary import Summary
from gumbel_sketch.display.terminal import Progress
from gumbel_sketch.errors import UsageError
from gumbel_sketch.table.base import Table

EXAMPLES = """\
examples:
  gumbel count words.txt                     distinct lines
  gumbel count visits.csv                    each column of a table
  gumbel count 'logs/*.jsonl.gz' -c user.id  a nested field, in many files
  gumbel count visits/ -c user -c page --together
  gumbel count visits.parquet -c user --by time:day --by country --top 10
  gumbel count access.log* -c ip --by time:day --tz Europe/Berlin --where 'status<400'
  gumbel count app.log --regex 'user=(?P<user>\\w+)'
  gumbel count today.csv -c user --into users.gsk
  tail -F access.log | gumbel count -c ip --every 10
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("files", nargs="*", metavar="FILE", help="files, folders, patterns, or - (the default)")
    arguments.add(parser, "columns", "by", "together")
    arguments.add_top(parser)
    arguments.add(parser, "save", "into", "replace", "rows")
    add("--json", action="store_true", help="print JSON")
    add("--quiet", action="store_true", help=arguments.QUIET)
    every = "print, and save, the count so far"
    add("--every", type=arguments.seconds, metavar="SECONDS", help=every)
    arguments.add(parser, "algorithm", *arguments.in_sections(JOB))
    arguments.add_counting(parser)


def run(options: argparse.Namespace, summary: Summary) -> None:
    if options.top and not options.by:
        raise UsageError("--top shows the largest groups, so it needs --by")
    if not options.files and sys.stdin is not None and sys.stdin.isatty():
        raise UsageError("name a file, or pipe data in; see gumbel count --help")
    for flag in ("replace", "strict", "dry_run") if options.every else ():
        if vars(options)[flag]:
            spelled = flag.replace("_", "-")
            raise UsageError(f"--{spelled} needs a whole run, so it does not go with --every")
    if options.every and options.scheduler:
        raise UsageError("--every follows one stream, so it does not go with --scheduler")

    def show(table: Table) -> None:
        arguments.show(table, count.target, options)

    files, query = options.files or ["-"], arguments.query(options)._replace(keeps_edges=False)
    if options.every:
        from gumbel_sketch.cli import live

        count = Run(files, query, summary, is_live=True)
        live.follow(count, options.every, show)
        return
    with Progress("B") as progress:
        count = Run(files, query, summary, progress.advance)
        table = count.count()
    show(table)
