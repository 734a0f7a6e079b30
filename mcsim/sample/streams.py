"""Random numbers as a function of (seed, cell, purpose, replication)."""

import hashlib
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from mcsim.kernels.draws import draw_chi_squared, draw_normals, draw_words
from mcsim.kernels.jit import Array


@lru_cache(1024)
def _digest(identity: str, purpose: str) -> bytes:
    return hashlib.blake2b(f"{identity}\n{purpose}".encode(), digest_size=16).digest()


@dataclass(frozen=True)
class Streams:
    """The streams of `count` consecutive replications. Each method gives an array (n, count)."""

    identity: str  # the seed and the cell's values
    first: int = 0
    count: int = 1

    def key(self, purpose: str) -> Array:
        return np.frombuffer(_digest(self.identity, purpose), "<u4").astype(np.uint32)

    def words(self, purpose: str, n: int) -> Array:
        out = np.empty((n, self.count), np.uint32)
        draw_words(out, self.key(purpose), self.first)
        return out

    def integers(self, purpose: str, n: int, low: int, high: int) -> Array:
        """Uniform on low..high, both included."""
        return low + (self.words(purpose, n).astype(np.int64) * (high - low + 1) >> 32)

    def normals(self, purpose: str, n: int, sd: Array | float = 1.0) -> Array:
        """Normal draws with mean 0; `sd` is a number, (n, 1) or (n, count)."""
        out, varies = np.empty((n, self.count)), np.shape(sd)[1:] > (1,)
        draw_normals(out, np.full((n, 1), 1.0 if varies else sd).ravel(), self.key(purpose), self.first)
        if varies:
            out *= sd
        return out

    def chi_squared(self, purpose: str, df: Array) -> Array:
        """Draws on df (n, 1 or count) degrees of freedom, each 0, 1 or at least 2."""
        out = np.empty((len(df), self.count))
        draw_chi_squared(out, np.ascontiguousarray(df, np.float64), self.key(purpose), self.first)
        return out

    def generator(self, purpose: str, r: int = 0) -> np.random.Generator:
        """A NumPy generator that belongs to the batch's r-th replication, for users' functions."""
        key = int.from_bytes(_digest(self.identity, purpose), "little")
        return np.random.Generator(np.random.Philox(key=key, counter=(self.first + r) << 128))
