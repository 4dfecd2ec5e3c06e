"""The equations of an age-structured stock. Arrays have age as their first axis, and broadcast together."""

import numpy as np

from flpy.core.arrays import Array, Floats, over_ages

TINY = 1e-300  # stands for a mortality of 0 under a fraction bar


def catch_numbers(n: Array, f: Array, m: Array) -> Array:
    """Baranov's equation, `C = N F / Z (1 - exp(-Z))` with `Z = F + M`.

    `n` is numbers on 1 January, and `f` and `m` are rates per year. The catch has the unit of `n`.
    """
    caught = np.empty(np.broadcast_shapes(n.shape, f.shape, m.shape))
    for age in range(len(caught)):  # an age at a time, so that the temporary arrays stay small
        minus_z = -np.maximum(m[age], TINY) - f[age]
        np.multiply(np.expm1(minus_z) / minus_z * f[age], n[age], out=caught[age, ...])
    return caught


def survivors(n: Floats, f: Floats, m: Floats) -> Array:
    """`N exp(-M - F)`: how many of `n` fish outlive the mortalities `f` and `m`, each a rate times a time."""
    return n * np.exp(-m - f)


def grow_older(alive: Array, plus_group: bool) -> Array:
    """Numbers at the end of a year, moved up one age. The first age is left empty for the recruits."""
    older = np.empty_like(alive)
    older[0] = 0.0
    older[1:] = alive[:-1]
    if plus_group:
        older[-1] += alive[-1]
    return older


def ssb(n: Array, output: Array, early_f: Floats, early_m: Floats) -> Array:
    """`SSB = sum over ages of N g exp(-M' - F')`, in the unit of `n` times that of `output`.

    `n` is numbers on 1 January, and `output` is what one fish adds: as a rule, weight times the share mature.
    `early_f` and `early_m` are the parts of the year's F and M that come before spawning.
    """
    return over_ages(survivors(output, early_f, early_m), n)
