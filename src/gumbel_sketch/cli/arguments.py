"""The options that several commands share."""

from __future__ import annotations

import argparse
import functools
import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NoReturn

from gumbel_sketch.counting.query import JOB, OPTIONS, PAPER, SKETCH, TIMES, Query
from gumbel_sketch.display import output
from gumbel_sketch.errors import UsageError
from gumbel_sketch.readers.options import FILES, VALUES

if TYPE_CHECKING:
    from gumbel_sketch.counting.target import Target
    from gumbel_sketch.table.base import Table

QUIET = "print no counts, and no note but a warning"
# The headings of --help, from the everyday options to the rare ones.
_SECTIONS = (TIMES, JOB, VALUES, FILES, SKETCH, PAPER)


class Parser(argparse.ArgumentParser):
    def __init__(self, **details: Any) -> None:
        # Without a width, argparse imports shutil and three compressors to find the terminal's.
        formatter = functools.partial(argparse.RawDescriptionHelpFormatter, width=88)
        # An abbreviation that works today would break when a later option shares its start.
        super().__init__(formatter_class=formatter, allow_abbrev=False, **details)

    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message}; see {self.prog} --help")

    def tidy_help(self) -> None:
        """Put the sections in order, and keep the long list of options out of the usage line."""
        ranks = {title: rank for rank, title in enumerate(_SECTIONS)}
        self._action_groups.sort(key=lambda group: ranks.get(group.title or "", -1))
        words = ["%(prog)s [options]"]
        for action in self._actions:
            if not action.option_strings:
                form = {"*": "[{} ...]", "+": "{} ..."}.get(str(action.nargs), "{}")
                words.append(form.format(action.metavar))
            elif action.required:
                words.append(f"{action.option_strings[0]} {action.metavar}")
        self.usage = " ".join(words)

    def parse_mixed(self, words: Sequence[str]) -> argparse.Namespace:
        """Let files stand between options. The parser for that is slow, and ignores "--"."""
        words = _with_offsets_joined(words)
        if "--" in words:
            return self.parse_args(words)
        options, left_over = self.parse_known_args(words)
        return self.parse_intermixed_args(words) if left_over else options


def _with_offsets_joined(words: Sequence[str]) -> list[str]:
    """argparse would take the value in `--tz -03:00` for another option."""
    joined: list[str] = []
    for word in words:
        if joined[-1:] == ["--tz"] and re.match(r"-\d", word) and "--" not in joined:
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined


def positive(text: str) -> int:
    number = _natural(text)
    if not 0 < number < 2**32:
        raise argparse.ArgumentTypeError(f"expected a number from 1 to {2**32 - 1}, not {text}")
    return number


def _natural(text: str) -> int:
    if not (text.isascii() and text.isdigit() and len(text) <= 20 and int(text) < 2**64):
        raise argparse.ArgumentTypeError(f"expected a whole number under 2**64, not {text!r}")
    return int(text)


def _fraction(text: str) -> float:
    try:
        return float(text[:-1]) / 100 if text.endswith("%") else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"expected a fraction such as 0.01, not {text!r}"
        ) from None


def seconds(text: str) -> float:
    try:
        number = float(text)
    except ValueError:
        number = 0
    if not 0 < number < 10**6:
        raise argparse.ArgumentTypeError(f"expected a number of seconds above 0, not {text!r}")
    return number


def add(parser: argparse.ArgumentParser, *names: str, **helps: str) -> None:
    """Add the flags of these options of a query. A keyword gives one a help of its own."""
    sections: dict[str, Any] = {"": parser} | {g.title: g for g in parser._action_groups if g.title}
    for name in [*names, *helps]:
        kind, flag, default = OPTIONS[name]
        details: dict[str, Any] = {"metavar": flag.metavar, "default": default}
        if kind is bool:
            details = {"action": "store_true"}
        elif kind == bool | None:
            details = {"action": argparse.BooleanOptionalAction}
        elif kind == Sequence[str]:
            details |= {"action": "append", "default": []}
        elif kind == float | None:
            details["type"] = _fraction
        elif kind != str | None:
            details["type"] = positive if flag.least else _natural
        if flag.section not in sections:
            sections[flag.section] = parser.add_argument_group(flag.section)
        words = ["-c", "--column"] if name == "columns" else ["--" + name.replace("_", "-")]
        text = helps.get(name, flag.help).replace("%", "%%")
        sections[flag.section].add_argument(*words, dest=name, help=text, **details)


def in_sections(*sections: str) -> list[str]:
    """Name the options that --help lists under these headings."""
    return [
        name for each in sections for name, option in OPTIONS.items() if option.flag.section == each
    ]


def add_counting(parser: argparse.ArgumentParser) -> None:
    """Add the flags that every command which reads data has."""
    add(parser, *in_sections(TIMES, SKETCH, VALUES, FILES))


def add_top(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--top", type=positive, metavar="N", help="show only the N largest groups")


def query(options: argparse.Namespace, is_merge: bool = False) -> Query:
    given = {name: value for name, value in vars(options).items() if name in OPTIONS}
    return Query.of(given, is_merge)


def show(table: Table, target: Target | None, options: argparse.Namespace) -> None:
    """Print the counts of a run, or those of the table that they were added to."""
    if options.quiet:
        return
    if target and options.into and not options.dry_run:
        output.show(target.table.outline(), target.table.totals(table), options.top, options.json)
    else:
        output.show(table, table.results(), options.top, options.json)
