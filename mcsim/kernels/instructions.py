"""The instructions of a program, each done for a tile of rows and sixteen replications.

All values are in one memory of lanes. An operand says where: row i of the tile is at `base + maps[map + i]`, and a
map that `moves` is read from the tile's first row on. So one loop serves a register, a constant, or a table with an
entry for each cluster.
"""

from typing import Any, NamedTuple

import numpy as np

from mcsim.kernels import elementary
from mcsim.kernels.columns import put
from mcsim.kernels.distributions import chi_squared
from mcsim.kernels.indirect import call_subroutine
from mcsim.kernels.jit import Array, helper, subroutine
from mcsim.kernels.lanes import (
    WIDTH,
    Lanes,
    absolute,
    convert,
    every,
    extract,
    floor,
    fma,
    lane_numbers,
    load,
    splat,
    sqrt,
    store,
    where,
)
from mcsim.kernels.normals import Run, Scratch, fill_normals
from mcsim.kernels.threefry import key_words, threefry

QUANTILES = ("normal_quantile", "beta_quantile", "count_quantile")
OPERATIONS = (
    *("add", "subtract", "multiply", "divide", "less", "at_most", "equal", "minimum", "maximum", "where"),
    *("sqrt", "abs", "floor", "exp", "log", "normal_cdf"),
    *("power", "log1p", "log10", "arcsinh", "poisson", *QUANTILES),
    *("normal", "uniform", "chi2"),
    *("fixed", "copy", "sum", "recur", "lag", "store"),
    "operands",  # does nothing, but holds more operands for the recur before it
)
ADD, SUBTRACT, MULTIPLY, DIVIDE, LESS, AT_MOST, EQUAL, MINIMUM, MAXIMUM, WHERE = range(10)
SQRT, ABS, FLOOR, EXP, LOG, NORMAL_CDF = range(10, 16)
POWER, LOG1P, LOG10, ARCSINH, POISSON, NORMAL_QUANTILE, BETA_QUANTILE, COUNT_QUANTILE = range(16, 24)
NORMAL, UNIFORM, CHI2, FIXED, COPY, SUM, RECUR, LAG, STORE = range(24, 33)

OPERAND = np.dtype([("base", np.int64), ("map", np.int64), ("moves", np.int64)])


class Machine(NamedTuple):
    memory: Array  # (entries, 16)
    maps: Array
    fixed: Array  # numbers that are the same in every replication, and too many to hold as lanes
    keys: Array  # (streams, 4)
    stored: Array  # (rows, R) what the program gives out
    special: Array  # `quantiles.addresses`, if the program has quantiles


class Tile(NamedTuple):
    start: int  # its first row, a multiple of 8
    rows: int
    replication: int  # of lane 0
    column: int  # of lane 0 in the batch


class _Place(NamedTuple):
    base: int
    entries: Array


@helper
def _locate(maps: Array, operand: Any, start: int) -> _Place:
    return _Place(operand.base, maps[operand.map + operand.moves * start :])


@helper
def _read(memory: Array, place: _Place, i: int) -> Lanes:
    return load(memory, place.base + place.entries[np.uint64(i)])


@helper
def _write(memory: Array, place: _Place, i: int, value: Lanes) -> None:
    store(memory, place.base + place.entries[np.uint64(i)], value)


@helper
def _of_two(operation: int, a: Lanes, b: Lanes) -> Lanes:
    """A comparison gives 1 or 0. As in arithmetic, a nan on either side gives nan."""
    if operation == DIVIDE:
        return a / b
    one = splat(1, np.float64)
    if operation == LESS:
        value = where(a < b, one, 0)
    elif operation == AT_MOST:
        value = where(b >= a, one, 0)
    elif operation == EQUAL:
        value = where(a == b, one, 0)
    else:
        value = where(a < b, a, b) if operation == MINIMUM else where(a < b, b, a)
    return where((a == a) & (b == b), value, np.nan)


@helper
def _of_one(operation: int, a: Lanes) -> Lanes:
    if operation == SQRT:
        return sqrt(a)
    if operation == ABS:
        return absolute(a)
    if operation == FLOOR:
        return floor(a)
    if operation == EXP:
        return elementary.exp(a)
    return elementary.log(a) if operation == LOG else elementary.normal_cdf(a)


@subroutine
def _lane_by_lane(operation: int, a: Lanes, b: Lanes, c: Lanes, special: Array) -> Lanes:
    """The rarer functions. A quantile is at the probability a, of the law with the parameters b and c."""
    values = elementary.small_poisson(a, b) if operation == POISSON else a
    for lane in range(WIDTH):
        x, y = extract(a, lane), extract(b, lane)
        if operation > POISSON:
            value = call_subroutine(special[0], (operation, x, y, extract(c, lane), special))
        elif operation == POISSON:
            value = elementary.large_poisson(x, y) if y > elementary.SMALL_MEAN else extract(values, lane)
        elif operation == POWER:
            value = x**y
        elif operation == ARCSINH:
            value = np.arcsinh(x)
        else:
            value = np.log1p(x) if operation == LOG1P else np.log10(x)
        values = where(lane_numbers() == lane, value, values)
    return values


@helper
def _is_one_entry(place: _Place, rows: int) -> bool:
    first, whole = place.entries[0], rows // WIDTH
    for i in range(whole):
        if not every(load(place.entries, i) == first):
            return False
    for i in range(whole * WIDTH, rows):  # noqa: SIM110 (numba has no generators in `all`)
        if place.entries[i] != first:
            return False
    return True


@subroutine
def _draw_normals(memory: Array, key: Array, places: tuple[_Place, ...], tile: Tile, scratch: Scratch) -> None:
    """Times a, plus b. Reading those between the draws would stall them, so it is done before or after."""
    out, a, b, _ = places
    is_even = _is_one_entry(a, tile.rows) and _is_one_entry(b, tile.rows)
    sd, mean = (_read(memory, a, 0), _read(memory, b, 0)) if is_even else (splat(1, np.float64), splat(0, np.float64))
    run = Run(key_words(key), lane_numbers() + tile.replication, tile.start, tile.rows)
    fill_normals(memory[out.base + out.entries[0] :], run, sd, mean, scratch)
    if not is_even:
        for i in range(tile.rows):
            _write(memory, out, i, fma(_read(memory, out, i), _read(memory, a, i), _read(memory, b, i)))


@subroutine
def _draw(machine: Machine, operation: int, key: Array, places: tuple[_Place, ...], tile: Tile) -> None:
    """Row i of a stream is the same whatever the tile."""
    memory = machine.memory
    out, a, _, _ = places
    replications = lane_numbers() + tile.replication
    if operation == CHI2:
        for i in range(tile.rows):
            df = _read(memory, a, i)  # a nan would never be accepted
            draws = chi_squared(convert(where(df == df, df, 0), np.float32), key, replications, tile.start + i)
            _write(memory, out, i, where(df == df, convert(draws, np.float64), df))
    else:
        for first in range(0, tile.rows, 4):
            words = threefry(key_words(key), replications, (tile.start + first) // 4, 0, 0)
            for j in range(4):
                _write(memory, out, first + j, (convert(words[j], np.float64) + 0.5) * 2.0**-32)


@subroutine
def _move(machine: Machine, operation: int, detail: int, places: tuple[_Place, ...], onward: Array, tile: Tile) -> None:
    """RECUR is y_t = b + a·y_(t−p) + the terms in y_(t−1) to y_(t−p+1), with p = detail + 1.

    c holds y_(t−p), and then takes y_t. Each of the next `detail` rows of `onward` has a coefficient and the place
    that holds its lag. A coefficient is 0 where its series is too young to have that lag.
    """
    memory, (out, a, b, c) = machine.memory, places
    for i in range(tile.rows):
        if operation == FIXED:
            _write(memory, out, i, splat(machine.fixed[detail + tile.start + i], np.float64))
        elif operation == COPY:
            _write(memory, out, i, _read(memory, a, i))
        elif operation == SUM:
            _write(memory, out, i, _read(memory, out, i) + _read(memory, a, i))
        elif operation == RECUR:
            slope, shock = _read(memory, a, i), _read(memory, b, i)
            value = where(slope == 0, shock, slope * _read(memory, c, i) + shock)
            for j in range(1, detail + 1):
                slope = _read(memory, _locate(machine.maps, onward[j][0], tile.start), i)
                earlier = _read(memory, _locate(machine.maps, onward[j][1], tile.start), i)
                value = where(slope == 0, value, slope * earlier + value)
            _write(memory, c, i, value)
            _write(memory, out, i, value)
        elif operation == LAG:  # c holds what b was some periods ago; where a is 0 there was no such period
            _write(memory, out, i, where(_read(memory, a, i) == 0, 0, _read(memory, c, i)))
            _write(memory, c, i, _read(memory, b, i))
        else:
            put(machine.stored, detail + tile.start + i, tile.column, _read(memory, a, i))


@helper
def execute(machine: Machine, operation: int, detail: int, onward: Array, tile: Tile, scratch: Scratch) -> None:
    """out = operation(a, b, c), for the four operands in the first row of `onward`.

    `detail` is a stream, a place in `fixed` or `stored`, or how many more terms a recursion has.
    """
    memory, maps, start, operands = machine.memory, machine.maps, tile.start, onward[0]
    out, a = _locate(maps, operands[0], start), _locate(maps, operands[1], start)
    b, c = _locate(maps, operands[2], start), _locate(maps, operands[3], start)
    if operation == ADD:
        for i in range(tile.rows):
            _write(memory, out, i, _read(memory, a, i) + _read(memory, b, i))
    elif operation == SUBTRACT:
        for i in range(tile.rows):
            _write(memory, out, i, _read(memory, a, i) - _read(memory, b, i))
    elif operation == MULTIPLY:
        for i in range(tile.rows):
            _write(memory, out, i, _read(memory, a, i) * _read(memory, b, i))
    elif operation < WHERE:
        for i in range(tile.rows):
            _write(memory, out, i, _of_two(operation, _read(memory, a, i), _read(memory, b, i)))
    elif operation == WHERE:
        for i in range(tile.rows):
            test = _read(memory, a, i)
            _write(
                memory, out, i, where(test == 0, _read(memory, c, i), where(test == test, _read(memory, b, i), test))
            )
    elif operation < POWER:
        for i in range(tile.rows):
            _write(memory, out, i, _of_one(operation, _read(memory, a, i)))
    elif operation < NORMAL:
        for i in range(tile.rows):
            first, second, third = _read(memory, a, i), _read(memory, b, i), _read(memory, c, i)
            _write(memory, out, i, _lane_by_lane(operation, first, second, third, machine.special))
    elif operation == NORMAL:
        _draw_normals(memory, machine.keys[detail], (out, a, b, c), tile, scratch)
    elif operation < FIXED:
        _draw(machine, operation, machine.keys[detail], (out, a, b, c), tile)
    elif operation <= STORE:
        _move(machine, operation, detail, (out, a, b, c), onward, tile)
