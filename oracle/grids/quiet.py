"""Calls into pandapower without its log lines, and with its failures as one-line errors."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from ..errors import GridError, GridplaceError


@contextmanager
def quiet(failure: str, advice: str) -> Iterator[None]:
    disabled = logging.root.manager.disable
    logging.disable(logging.CRITICAL)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except GridplaceError:
        raise
    except Exception as error:  # pandapower has no error type of its own for bad data
        cause = " ".join(f"{type(error).__name__}: {error}".split())[:200]
        raise GridError(f"{failure} ({cause}); {advice}") from error
    finally:
        logging.disable(disabled)
