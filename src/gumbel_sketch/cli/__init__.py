"""The gumbel command. Exit status: 0, 1 for bad data, 2 for bad usage."""

import contextlib
import os
import sys
from collections.abc import Sequence
from typing import NoReturn

from gumbel_sketch import __version__
from gumbel_sketch.cli import compare, count, inspect, merge, study
from gumbel_sketch.cli.arguments import Parser
from gumbel_sketch.cli.terminal import tell
from gumbel_sketch.errors import DataError, SketchError, UsageError

_EXAMPLES = """\
examples:
  gumbel count visits.csv -c user_id
  gumbel count visits.csv -c user_id --by day --save daily.parquet
  gumbel merge daily.parquet --by day:month
  gumbel compare monday.csv tuesday.csv -c user_id
"""
# What a shell reports for a process that these signals end.
_INTERRUPTED, _PIPE_CLOSED = 130, 141


def main(arguments: Sequence[str] | None = None) -> int:
    parser = Parser(
        prog="gumbel", description="Count distinct values in small, fixed memory.", epilog=_EXAMPLES
    )
    parser.add_argument("--version", action="version", version=f"gumbel-sketch {__version__}")
    commands = {}
    subparsers = parser.add_subparsers(metavar="COMMAND", required=True)
    for module in (count, merge, compare, inspect, study):
        name = module.__name__.rpartition(".")[2]
        commands[name] = subparsers.add_parser(
            name, help=module.__doc__, description=module.__doc__, epilog=module.EXAMPLES
        )
        commands[name].set_defaults(run=module.run)
        module.add_arguments(commands[name])
    words = list(sys.argv[1:] if arguments is None else arguments)
    try:
        if words and words[0] in commands:
            options = commands[words[0]].parse_mixed(words[1:])
        else:
            options = parser.parse_args(words or ["--help"])
        options.run(options)
        sys.stdout.flush()
    except SystemExit as stop:
        return int(stop.code or 0)
    except KeyboardInterrupt:
        return _INTERRUPTED
    except BrokenPipeError:
        return _PIPE_CLOSED
    except UsageError as error:
        tell(str(error))
        return 2
    except (DataError, SketchError, OSError, MemoryError) as error:
        tell(_described(error))
        return 1
    return 0


def _described(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "out of memory; with --by, use fewer --buckets or coarser keys"
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return str(error)


def run() -> NoReturn:
    # NumPy would start a thread per core for linear algebra that no command needs.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    status = main()
    with contextlib.suppress(OSError, KeyboardInterrupt):
        sys.stdout.flush()
        sys.stderr.flush()
    # All is written. Taking the interpreter apart can outlast the count, and after Ctrl-C it
    # would wait for threads that are still reading.
    os._exit(status)
