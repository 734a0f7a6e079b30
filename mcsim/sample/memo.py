"""Results that are worked out once."""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

Value = TypeVar("Value")


class Memo(dict[Hashable, Any]):
    """Results that several tests, or several batches, can share."""

    def keep(self, key: Hashable, compute: Callable[[], Value]) -> Value:
        if key not in self:
            self[key] = compute()
        return self[key]
