"""Hard links keep a solver's waiting instants from being purged before they are read.

This needs the standard library alone, so that it can begin before the slow imports.
"""

from __future__ import annotations

import glob
import os
import shutil
import tempfile
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

_PAUSE = 0.03  # seconds between sweeps
_SWEEPING_SHARE = 0.1  # of the time, at most
_holds: dict[Path, HeldCase] = {}


class HeldCase:
    """A hidden twin of a folder, or of the files that fit a pattern, which the solver cannot purge.

    ``twin`` is the path that stands for the data there.
    """

    def __init__(self, data: Path) -> None:
        self.root, self.pattern = data, None
        while glob.has_magic(str(self.root)) and not self.root.exists():
            self.root, self.pattern = self.root.parent, str(data)
        if data.suffix == ".foam" and self.pattern is None:
            self.root = data.parent
        elif data.parent.name == "constant":  # a region of a case
            self.root = data.parents[1]
        beside = self.root if self.pattern and self.root.is_dir() else self.root.parent
        self.folder = Path(tempfile.mkdtemp(prefix=".lcsvd-held-", dir=beside))
        self.twin_root = self.folder / self.root.name
        self.twin = self.twin_root / data.relative_to(self.root)
        self.is_whole = True  # until a link is refused
        self._links: dict[int, Path] = {}  # by inode
        self._lock = threading.RLock()
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._keep_sweeping, daemon=True)
        self._thread.start()

    def _files(self) -> Iterator[str]:
        for top in glob.glob(self.pattern) if self.pattern else [str(self.root)]:
            if self.pattern and os.path.isfile(top):
                yield top
            for folder, inner, names in os.walk(top, followlinks=True):
                inner[:] = [name for name in inner if name[0] != "." and name != "postProcessing"]
                yield from (os.path.join(folder, name) for name in names)

    def _original(self, link: Path) -> Path:
        return self.root / link.relative_to(self.twin_root)

    def _link(self, path: str) -> None:
        link, inode = self.twin_root / os.path.relpath(path, self.root), os.stat(path).st_ino
        if link.exists() and link.stat().st_ino == inode:
            return
        link.parent.mkdir(parents=True, exist_ok=True)
        os.link(os.path.realpath(path), self.folder / ".link")
        os.replace(self.folder / ".link", link)
        if (before_renaming := self._links.get(inode)) is not None:
            self.let_go([before_renaming])
        self._links[inode] = link

    @contextmanager
    def swept(self) -> Iterator[None]:
        """Bring the twin up to date, and keep it still."""
        with self._lock:
            for path in self._files() if self.is_whole else ():
                try:
                    self._link(path)
                except FileNotFoundError:  # it was purged meanwhile
                    continue
                except OSError:  # some disks have no hard links
                    self.is_whole = False
                    break
            yield

    def _keep_sweeping(self) -> None:
        pause = 0.0
        while not self._stop.wait(pause):
            started = time.thread_time()
            with self.swept():
                pause = max(_PAUSE, (time.thread_time() - started) / _SWEEPING_SHARE)

    def let_go(self, links: Iterable[Path]) -> None:
        """Give back the room of those files or folders of the twin that were purged."""
        with self._lock, suppress(OSError):
            for link in links:
                if self.twin_root in link.parents and not self._original(link).exists():
                    shutil.rmtree(link, ignore_errors=True)
                    link.unlink(missing_ok=True)

    def release(self) -> None:
        """Delete the twin."""
        self._stop.set()
        self._thread.join()
        shutil.rmtree(self.folder, ignore_errors=True)


@contextmanager
def holding(data: Any) -> Iterator[HeldCase | None]:
    """Hold a folder or a pattern, or join the hold that it has. Other data cannot be held."""
    entries = data if isinstance(data, list) else [data]
    path, hold = None, None
    if len(entries) == 1 and isinstance(entries[0], (str, Path)):
        path = Path(os.path.abspath(os.path.expanduser(entries[0])))
    if path is None or path in _holds or (os.path.isfile(path) and path.suffix != ".foam"):
        yield None if path is None else _holds.get(path)
        return
    with suppress(OSError):  # nothing may be written beside the data
        hold = _holds[path] = HeldCase(path)
    try:
        yield hold
    finally:
        if hold is not None:
            _holds.pop(path).release()
