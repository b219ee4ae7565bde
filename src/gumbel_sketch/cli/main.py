"""The gumbel command. Exit status: 0, 1 for bad data, 2 for bad usage."""

import argparse
import contextlib
import importlib
import os
import signal
import sys
import warnings
from collections.abc import Iterator, Sequence
from types import FrameType
from typing import Any, NoReturn

from gumbel_sketch import __version__, _kernel, trace
from gumbel_sketch.cli.arguments import Parser
from gumbel_sketch.counting.summary import described, watched, write_refusal
from gumbel_sketch.display.terminal import tell
from gumbel_sketch.errors import SketchError, SketchWarning, UsageError
from gumbel_sketch.notes import Level, Note, Notes

_COMMANDS = (
    "count",
    "merge",
    "drop",
    "undo",
    "trend",
    "retention",
    "compare",
    "report",
    "inspect",
    "study",
)
_EXAMPLES = """\
examples:
  gumbel count visits.csv -c user_id
  gumbel count visits.csv -c user_id --by day --save daily.parquet
  gumbel merge daily.parquet --by day:month
  gumbel trend daily.parquet --window 28
  gumbel report daily.parquet --out report.html
  gumbel compare monday.csv tuesday.csv -c user_id
"""
_WRITING = {"drop", "undo", "report", "--save", "--into", "--every", "--summary"}
_SAVING = ("count", "merge", "drop", "undo")
# What a shell reports for a process that SIGPIPE ends.
_PIPE_CLOSED = 141
# The signals that have come to end the process.
_stops: list[int] = []


def _stop(number: int, frame: object) -> NoReturn:
    """SIGTERM is raised as Ctrl-C is, so that no temporary file stays and a live count is saved."""
    _stops.append(number)
    raise KeyboardInterrupt


def _add_command(parser: Parser, name: str) -> None:
    module = importlib.import_module(f"{__package__}.{name}")
    parser.description, parser.epilog = module.__doc__, module.EXAMPLES
    parser.set_defaults(run=module.run)
    module.add_arguments(parser)
    parser.add_argument(
        "--verbose", action="store_true", help="name the reader, its guesses and the quick paths"
    )
    parser.tidy_help()


def _parse(words: list[str]) -> argparse.Namespace:
    # Only the command that runs is loaded, which keeps a small count quick.
    if words and words[0] in _COMMANDS:
        parser = Parser(prog=f"gumbel {words[0]}")
        _add_command(parser, words[0])
        return parser.parse_mixed(words[1:])
    parser = Parser(
        prog="gumbel", description="Count distinct values in small, fixed memory.", epilog=_EXAMPLES
    )
    parser.add_argument("--version", action="version", version=f"gumbel-sketch {__version__}")
    subparsers = parser.add_subparsers(metavar="COMMAND", required=True)
    for name in _COMMANDS:
        summary = importlib.import_module(f"{__package__}.{name}").__doc__
        _add_command(subparsers.add_parser(name, help=summary), name)
    return parser.parse_args(words or ["--help"])


def main(arguments: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if arguments is None else arguments)
    try:
        try:
            options = _parse(words)
        except UsageError as error:
            write_refusal(words, error)
            raise
        if words[0] in _SAVING and _LeanArrow not in sys.meta_path:
            sys.meta_path.insert(0, _LeanArrow)
        details = trace.listening(tell) if options.verbose else contextlib.nullcontext()
        with (
            _telling(options) as notes,
            details,
            watched(vars(options).get("summary"), notes, words) as summary,
        ):
            options.run(options, summary)
            notes.flush()
        sys.stdout.flush()
    except SystemExit as stop:
        return int(stop.code or 0)
    except KeyboardInterrupt:
        return 128 + signal.SIGINT
    except BrokenPipeError:
        return _PIPE_CLOSED
    except (UsageError, SketchError, OSError, MemoryError) as error:
        tell(described(error, words))
        return 2 if isinstance(error, UsageError) else 1
    return 0


@contextlib.contextmanager
def _telling(options: argparse.Namespace) -> Iterator[Notes]:
    """Give the command's notes, which go to standard error along with the library's warnings."""
    is_quiet = vars(options).get("quiet") and not vars(options).get("dry_run")
    notes = Notes(tell, Level.WARNING if is_quiet else Level.INFORMATION)

    def show(message: Warning | str, *details: Any, **more: Any) -> None:
        note = getattr(message, "note", None) or Note(str(message), str(message))
        notes.add([note])
        notes.tell(note, is_urgent=True)

    with warnings.catch_warnings(action="always", category=SketchWarning):
        warnings.showwarning = show
        yield notes


class _LeanArrow:
    """An import hook that keeps from pyarrow two libraries that it can do without.

    They take longer to load than most counts take. Any other module imports them as usual, but
    pyarrow then cannot convert to NumPy, which the commands that have this hook never ask of it.
    """

    @staticmethod
    def find_spec(name: str, path: object = None, target: object = None) -> None:
        if name not in ("numpy", "cloudpickle"):
            return
        # The import machinery has a frame for each module that this thread is loading.
        frame: FrameType | None = sys._getframe(1)
        while frame:
            is_import = frame.f_code.co_name == "_find_and_load"
            if is_import and frame.f_locals.get("name", "").partition(".")[0] == "pyarrow":
                raise ModuleNotFoundError(f"pyarrow goes without {name} here", name=name)
            frame = frame.f_back


def run() -> NoReturn:
    # NumPy would start a thread per core for linear algebra that no command needs.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # This is a setting of the whole process, so the library leaves it alone.
    _kernel.keep_freed_memory()
    if sys.platform == "win32":
        from gumbel_sketch.cli import streams

        streams.set_up()
    # Python would print an interrupt that comes while it cleans up after an import.
    sys.unraisablehook = lambda found: None if _stops else sys.__unraisablehook__(found)
    try:
        if signal.getsignal(signal.SIGINT) is not signal.SIG_IGN:
            signal.signal(signal.SIGINT, _stop)
        if _WRITING & {word.partition("=")[0] for word in sys.argv}:
            signal.signal(signal.SIGTERM, _stop)
            if sys.platform == "win32":
                # Ctrl-Break is the only request to stop that one program can send another there.
                signal.signal(signal.SIGBREAK, _stop)
        status = main()
        with contextlib.suppress(OSError):
            sys.stdout.flush()
            sys.stderr.flush()
    except BaseException:
        # A library that is interrupted while it loads raises an error of its own.
        if not _stops:
            raise
    if signal.SIGTERM in _stops:
        # Whoever sent the signal expects to see that it ended the process.
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        signal.raise_signal(signal.SIGTERM)
    # All is written. Taking the interpreter apart can outlast the count, and after Ctrl-C it
    # would wait for threads that are still reading.
    os._exit(128 + _stops[0] if _stops else status)
