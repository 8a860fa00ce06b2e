"""A bounded queue between two threads."""

import threading
from collections import deque
from typing import Generic, TypeVar

T = TypeVar("T")


class Ring(Generic[T]):
    """When full it gives up its oldest item. A producer that must lose none waits for room."""

    def __init__(self, capacity: int) -> None:
        self._items: deque[T] = deque(maxlen=capacity)
        self._changed = threading.Condition()
        self._closed = False

    def wait_for_room(self, timeout_s: float) -> bool:
        with self._changed:
            return self._changed.wait_for(lambda: self._closed or not self._full, timeout_s)

    def put(self, item: T) -> bool:
        """Add an item. True if that pushed the oldest one out."""
        with self._changed:
            pushed_out = self._full
            self._items.append(item)
            self._changed.notify_all()
            return pushed_out

    def get(self) -> T | None:
        """Wait for the oldest item. None once the ring is closed and empty."""
        with self._changed:
            while not self._items and not self._closed:
                # On Windows, a wait without a timeout cannot be ended by Ctrl-C.
                self._changed.wait(0.2)
            self._changed.notify_all()
            return self._items.popleft() if self._items else None

    def close(self) -> None:
        """Say that nothing more will come. What is queued can still be taken."""
        with self._changed:
            self._closed = True
            self._changed.notify_all()

    @property
    def _full(self) -> bool:
        return len(self._items) == self._items.maxlen
