"""Progress bars that show on a terminal and stay out of logs."""

import contextlib
import sys
from collections.abc import Callable, Iterator


@contextlib.contextmanager
def progress_bar(name: str, total: int) -> Iterator[Callable[[Callable[[], int]], None]]:
    """Yield `show(count)`, which calls `count()` for the work done only if there is a bar."""
    if not (total and sys.stderr.isatty()):
        yield lambda count: None
        return
    from tqdm import tqdm

    tqdm.monitor_interval = 0  # no thread, as workers may be forked while the bar is up
    with tqdm(total=total, desc=name, leave=False, unit="") as bar:

        def show(count: Callable[[], int]) -> None:
            bar.update(min(count(), total) - bar.n)

        yield show
