"""What to say when an engine's package is not installed."""

import contextlib
from collections.abc import Iterator


@contextlib.contextmanager
def needs(extra: str, requirement: str) -> Iterator[None]:
    try:
        yield
    except ImportError as error:
        raise ImportError(
            f'gumbel_sketch.engines.{extra} needs the {extra} extra ({error}); run pip install ".'
            f'[{extra}]" in a clone of gumbel-sketch, or pip install "{requirement}"',
            name=error.name,
        ) from error
