"""The progress of long work, as one line on standard error."""

import contextlib
from collections.abc import Callable, Iterator

from tqdm import tqdm


@contextlib.contextmanager
def status_line(is_shown: bool) -> Iterator[Callable[[str], None]]:
    """Gives the function that takes the latest message. The line appears after a second, and changes once a second."""
    with tqdm(bar_format="[{elapsed}] {desc}", mininterval=1, miniters=0, delay=1, disable=not is_shown) as bar:

        def show(message: str) -> None:
            bar.set_description_str(" ".join(message.split()), refresh=False)
            bar.update()

        yield show
        if is_shown and bar.desc:
            bar.delay = 0  # Work that ends well leaves its last message, however short it was.
