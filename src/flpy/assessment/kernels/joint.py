"""f, minus the log density of the states and the observations, with its gradient and Hessian in the states.

A row has the standardised residual e = w (value - mean), where w = 1 / sd and the value is an observation or a state.
With l = log sd, Q the inverse of the correlations between partners and z = Q e,

    f = ½ e'z + Σ l - ½ log det Q + constant.

Apart from the row's own state, e and l depend on the states only through x (see tables.py). Write e1, e2, e3 and l1,
l2, l3 for their derivatives in x, a = ∇x and B = ∇²x. Then J = ∇e is e1 a, plus w at the row's own state, and

    ∇f = Σ z J + l1 a,        H = Σ Q_ik J_i J_k' + Σ (z e1 + l1) B + (z e2 + l2) a a'.

For x = log Σ exp(s), in which the cells have the shares π,

    a = Σ π ∇s,        B = Σ π (∇²s + ∇s ∇s') - a a'.

A cell's ∇s is 1 at its log N and g1 at its log F, and its ∇²s is g2 there. With one cell, B is just that g2.
"""

import math

import numpy as np

from flpy.assessment.kernels import tables as t
from flpy.assessment.kernels.options import entry, inlined, internal
from flpy.assessment.kernels.tables import Entry, Table, Work
from flpy.core.arrays import Array


@inlined
def _cell_value(cell: Entry, slots: Table, states: Array, fishing: Array) -> float:
    """The cell's s. Its g1, g2 and g3 are kept, and its slots get ∇s."""
    value = cell.constant + states[slots[cell.slot].state]
    slots[cell.slot].a = 1.0
    if cell.kind == t.UNFISHED:
        return value
    slot = slots[cell.slot + 1]
    f = fishing[slot.state]
    if cell.kind == t.CAUGHT:
        # g = log F + q(Z), where q = log((1 - exp(-Z)) / Z) has the derivatives q1, q2 and q3.
        dead, per_z = -math.expm1(-f - cell.m), 1 / (f + cell.m)
        odds = (1 - dead) / dead
        q1 = odds - per_z
        q2 = per_z * per_z - odds * (1 + odds)
        q3 = odds * (1 + odds) * (1 + 2 * odds) - 2 * per_z * per_z * per_z
        value += states[slot.state] + math.log(dead * per_z)
        cell.g1, cell.g2, cell.g3 = 1 + f * q1, f * (q1 + f * q2), f * (q1 + f * (3 * q2 + f * q3))
    else:
        cell.g1 = cell.g2 = cell.g3 = -cell.decay * f
        value += cell.g1
        if cell.kind == t.SELECTED:
            value += states[slot.state]
            cell.g1 += 1
    slot.a = cell.g1
    return value


@internal
def _log_sum(cells: Table, slots: Table, first: int, end: int, sign: float, states: Array, fishing: Array) -> float:
    """`sign` times log Σ exp(s) over these cells. Their shares and their part of a carry that sign too."""
    if first == end:
        return 0.0
    total = 0.0
    for c in range(first, end):
        cells[c].share = math.exp(_cell_value(cells[c], slots, states, fishing))
        total += cells[c].share
    for c in range(first, end):
        cell = cells[c]
        cell.share *= sign / total
        for p in range(cell.slot, cell.end_slot):
            slots[p].a *= cell.share
    return sign * math.log(total)


@internal
def link(eta: float) -> tuple[float, float, float, float, float, float, float]:
    """For the variance log(1 + exp(eta)): w, then the first three derivatives in eta of w and of l = -log w."""
    grown = math.exp(eta)
    variance, share = math.log1p(grown), grown / (1 + grown)
    w, first = 1 / math.sqrt(variance), share / variance
    second = first * (1 - share)
    l1, l2 = first / 2, (second - first * first) / 2
    l3 = (second * (1 - 2 * share) - 3 * first * second + 2 * first * first * first) / 2
    return w, -l1 * w, (l1 * l1 - l2) * w, (3 * l1 * l2 - l1 * l1 * l1 - l3) * w, l1, l2, l3


@entry
def joint(work: Work, theta: Array, states: Array) -> float:
    """f without its constant and its ½ log det Q. Fills in the rows, and the gradient in the states."""
    rows, cells, slots, natural = work.rows, work.cells, work.slots, work.natural
    fishing, gradient, precision = work.vectors[t.FISHING], work.vectors[t.GRADIENT], work.precisions[0]
    for first in range(0, len(states), work.per_year):
        for i in range(first + work.n_ages, first + work.per_year):
            fishing[i] = math.exp(states[i])
    for i in range(len(states)):
        gradient[i] = 0.0

    total = 0.0
    for row in rows:
        if row.end_cell == row.first_cell + 1:
            x = _cell_value(cells[row.first_cell], slots, states, fishing)
        else:
            x = _log_sum(cells, slots, row.first_cell, row.split_cell, 1.0, states, fishing)
            x += _log_sum(cells, slots, row.split_cell, row.end_cell, -1.0, states, fishing)
        power = natural[row.power]
        mean = theta[row.offset] - theta[row.scale] + power * x
        value = states[slots[row.first_slot].state] if row.is_state else row.observed
        if row.kind >= t.LINKED:
            # eta = log sd + (exp(link) - 1) mean, which changes by k for each unit of x.
            k = (natural[row.shape] - 1) * power
            w, w1, w2, w3, l1, l2, l3 = link(theta[row.sd] + (natural[row.shape] - 1) * mean)
            total -= math.log(w)
            row.w, row.l1, row.l2, row.l3 = w, l1 * k, l2 * k * k, l3 * k * k * k
            if row.kind == t.LINKED:
                r = value - mean
                row.e, row.e1 = r * w, r * w1 * k - power * w
                row.e2, row.e3 = (r * w2 * k - 2 * power * w1) * k, (r * w3 * k - 3 * power * w2) * k * k
        else:
            total += theta[row.sd] + theta[row.extra]
            w = row.weight / (natural[row.sd] * natural[row.extra])
            row.w, row.e1 = w, -w * power
            if row.kind != t.PLAIN:
                crowding = math.exp(theta[row.shape] + x)  # beta times SSB
                if row.kind == t.RICKER:
                    mean -= crowding
                    row.e1, row.e2, row.e3 = w * (crowding - 1), w * crowding, w * crowding
                else:
                    mean -= math.log1p(crowding)
                    share = crowding / (1 + crowding)
                    row.e1, row.e2 = w * (share - 1), w * share * (1 - share)
                    row.e3 = row.e2 * (1 - 2 * share)
            row.e = w * (value - mean)
        row.x, row.mean = x, mean

    for i in range(len(rows)):
        row, z = rows[i], 0.0
        for k in range(row.first_partner, row.end_partner):
            z += precision[np.uintp(row.diagonal + k - i)] * rows[k].e
        row.z = z
        total += 0.5 * z * row.e
        for p in range(row.first_slot, row.end_slot):
            slot = slots[p]
            slot.j = row.w if row.is_state and p == row.first_slot else row.e1 * slot.a
            gradient[slot.state] += z * slot.j + row.l1 * slot.a
    return total


@inlined
def _add(band: Array, p: int, q: int, value: float) -> None:
    """Add to the coefficient of u_p u_q in ½ u'Hu. That is H[p, q], or half of it on the diagonal."""
    low = min(p, q)
    band[low, np.uintp(band.shape[1] // 2 + max(p, q) - low)] += value


@internal
def _add_sum(band: Array, cells: Table, slots: Table, first: int, end: int, sign: float, weight: float) -> None:
    """Add `weight` times the B of one sum of cells."""
    if first == end:
        return
    for c in range(first, end):
        cell = cells[c]
        n, part = slots[cell.slot].state, weight * cell.share
        _add(band, n, n, part / 2)
        if cell.kind != t.UNFISHED:
            f = slots[cell.slot + 1].state
            _add(band, n, f, part * cell.g1)
            _add(band, f, f, part * (cell.g2 + cell.g1 * cell.g1) / 2)
    for p in range(cells[first].slot, cells[end - 1].end_slot):
        part = -weight * sign * slots[p].a
        _add(band, slots[p].state, slots[p].state, part * slots[p].a / 2)
        for q in range(cells[first].slot, p):
            _add(band, slots[p].state, slots[q].state, part * slots[q].a)


@internal
def hessian(work: Work, size: int, bend: float) -> None:
    """H at the point that `joint` last saw. With a `bend` of 0 in place of 1 it has only the J J' terms."""
    rows, cells, slots, band, precision = work.rows, work.cells, work.slots, work.band, work.precisions[0]
    middle = np.uintp(band.shape[1] // 2)
    for i in range(size):
        for d in range(middle, np.uintp(band.shape[1])):
            band[i, d] = 0.0
    for i in range(len(rows)):
        row = rows[i]
        own, of_b, of_aa = precision[row.diagonal], bend * (row.z * row.e1 + row.l1), bend * (row.z * row.e2 + row.l2)
        for p in range(row.first_slot, row.end_slot):
            state, by_j, by_a = slots[p].state, own * slots[p].j, of_aa * slots[p].a
            band[state, middle] += (by_j * slots[p].j + by_a * slots[p].a) / 2
            for q in range(row.first_slot, p):
                _add(band, state, slots[q].state, by_j * slots[q].j + by_a * slots[q].a)
        for k in range(row.first_partner, i):
            between = precision[np.uintp(row.diagonal + k - i)]
            for p in range(row.first_slot, row.end_slot):
                state, by_j = slots[p].state, between * slots[p].j
                for q in range(rows[k].first_slot, rows[k].end_slot):
                    _add(band, state, slots[q].state, by_j * slots[q].j)
        if row.end_cell == row.first_cell + 1:
            band[slots[row.end_slot - 1].state, middle] += of_b * cells[row.first_cell].g2 / 2
        else:
            _add_sum(band, cells, slots, row.first_cell, row.split_cell, 1.0, of_b)
            _add_sum(band, cells, slots, row.split_cell, row.end_cell, -1.0, of_b)
    for i in range(size):
        band[i, middle] *= 2
