"""Progress bars that show on a terminal and stay out of logs."""

import contextlib
import sys
from collections.abc import Callable, Iterator


@contextlib.contextmanager
def progress_bar(name: str, total: int) -> Iterator[Callable[[int], object]]:
    """Yield a function to call with the work that is done so far."""
    if not (total and sys.stderr.isatty()):
        yield lambda done: None
        return
    from tqdm import tqdm

    tqdm.monitor_interval = 0  # no thread, as workers may be forked while the bar is up
    with tqdm(total=total, desc=name, leave=False, unit="") as bar:
        yield lambda done: bar.update(min(done, total) - bar.n)


@contextlib.contextmanager
def share_done(name: str, is_wanted: bool = True) -> Iterator[Callable[[float], object]]:
    with progress_bar(name, 100 if is_wanted else 0) as show:
        yield lambda share: show(int(100 * share))
