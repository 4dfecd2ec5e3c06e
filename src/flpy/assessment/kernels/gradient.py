"""The exact gradient of the Laplace objective L = f + ½ log det H in the parameters. The notation is joint.py's.

With S = H⁻¹ held fixed, ½ log det H changes as ½ tr(S H) does, and

    ½ tr(S H) = ½ Σ Q_ik J_i'S J_k + ½ Σ (z e1 + l1) trace + (z e2 + l2) spread,

where a row's trace is tr(S B) and its spread is a'S a. Only entries of S inside the band occur.

**The tilt** h is the slope of this in the states. With y_i = S Σ_k Q_ik J_k and shift = ½ (e1 trace + e2 spread),

    h = Σ shift_i Σ_k Q_ik J_k  +  B (e1 y + (z e2 + l2) S a)  +  ½ (z e1 + l1) ∇trace
        + a (e2 a'y + ½ (z e2 + l2) trace + ½ (z e3 + l3) spread).

For one sum of cells, with d = ∇s - a and c = tr(S ∇²s) + d'S d for each cell,

    trace = Σ π c,        ∇trace = Σ π (c d + ∇tr(S ∇²s) + 2 ∇²s S d).

**The parameters** also move the mode, by -H⁻¹ times their change in ∇f. So with v = H⁻¹ h, the gradient of L is that
of f + ½ tr(S H) - v'∇f with the states, S and v all held fixed. This expression holds the parameters only through each
row's e, e1, e2, w, l, l1 and l2, and through Q. Its slopes in those are found first, and the chain rule does the rest.

A linked gap counts in f while the mode and H are found, and its l is then taken off L again. That is what comes of
treating a missing observation as one more state, as SAM does.
"""

import numpy as np

from flpy.assessment.kernels import tables as t
from flpy.assessment.kernels.joint import link
from flpy.assessment.kernels.options import inlined, internal
from flpy.assessment.kernels.tables import Table, Work
from flpy.core.arrays import Array


@inlined
def _entry(covariance: Array, p: int, q: int) -> float:
    return covariance[p, np.uintp(covariance.shape[1] // 2 + q - p)]


@internal
def _tilt_of_sum(
    tilt: Array, covariance: Array, cells: Table, slots: Table, first: int, end: int, sign: float, weight: float
) -> float:
    """For one sum of cells, add B times the slots' pull and `weight` times ∇trace to `tilt`. Returns the trace."""
    if first == end:
        return 0.0
    first_slot, end_slot = cells[first].slot, cells[end - 1].end_slot
    # Here d'S d is ∇s'S ∇s - 2 ∇s'S a + a'S a. The last term is the same in all cells, so c - trace is without it.
    mean_pull, spread, mean_c = 0.0, 0.0, 0.0
    for c in range(first, end):
        cell = cells[c]
        n, f = slots[cell.slot], slots[cell.end_slot - 1]  # an unfished cell has one slot, and its g are 0
        with_n, with_f = 0.0, 0.0
        for q in range(first_slot, end_slot):
            with_n += sign * slots[q].a * _entry(covariance, n.state, slots[q].state)
            with_f += sign * slots[q].a * _entry(covariance, f.state, slots[q].state)
        nn, nf = _entry(covariance, n.state, n.state), _entry(covariance, n.state, f.state)
        ff = _entry(covariance, f.state, f.state)
        with_a, pull = with_n + cell.g1 * with_f, n.pull + cell.g1 * f.pull
        own_c = cell.g2 * ff + nn + cell.g1 * (2 * nf + cell.g1 * ff) - 2 * with_a
        tilt[n.state] += cell.share * (pull + weight * own_c)
        tilt[f.state] += cell.share * (
            cell.g1 * (pull + weight * own_c)
            + cell.g2 * f.pull
            + weight * (cell.g3 * ff + 2 * cell.g2 * (nf + cell.g1 * ff - with_f))
        )
        mean_pull += sign * cell.share * pull
        spread += sign * cell.share * with_a
        mean_c += sign * cell.share * own_c
    for p in range(first_slot, end_slot):
        tilt[slots[p].state] -= slots[p].a * (mean_pull + weight * mean_c)
    return sign * (mean_c + spread)


@internal
def find_tilt(work: Work, size: int) -> None:
    """Work out h from the band of S, and begin the slopes in Q."""
    rows, cells, slots, covariance = work.rows, work.cells, work.slots, work.covariance
    tilt, precision, q_slope = work.vectors[t.TILT], work.precisions[0], work.precisions[1]
    for i in range(size):
        tilt[i] = 0.0
    for i in range(len(q_slope)):
        q_slope[i] = 0.0
    for i in range(len(rows)):
        row = rows[i]
        along, spread, of_b, of_aa = 0.0, 0.0, row.z * row.e1 + row.l1, row.z * row.e2 + row.l2
        for p in range(row.first_slot, row.end_slot):
            slot, y = slots[p], 0.0
            for k in range(row.first_partner, row.end_partner):
                at, total = np.uintp(row.diagonal + k - i), 0.0
                for q in range(rows[k].first_slot, rows[k].end_slot):
                    total += _entry(covariance, slot.state, slots[q].state) * slots[q].j
                y += precision[at] * total
                q_slope[at] += 0.5 * slot.j * total
            if p == row.first_slot:
                row.own = y
            along += slot.a * y
            slot.pull = row.e1 * y
            if row.kind != t.PLAIN:  # a plain row has no e2 or l2, so its spread is never used
                total = 0.0
                for q in range(row.first_slot, row.end_slot):
                    total += _entry(covariance, slot.state, slots[q].state) * slots[q].a
                spread += slot.a * total
                slot.pull += of_aa * total
        if row.end_cell == row.first_cell + 1:
            cell, slot = cells[row.first_cell], slots[row.end_slot - 1]
            variance = _entry(covariance, slot.state, slot.state)
            trace = cell.g2 * variance
            tilt[slot.state] += cell.g2 * slot.pull + 0.5 * of_b * cell.g3 * variance
        else:
            trace = _tilt_of_sum(tilt, covariance, cells, slots, row.first_cell, row.split_cell, 1.0, of_b / 2)
            trace += _tilt_of_sum(tilt, covariance, cells, slots, row.split_cell, row.end_cell, -1.0, of_b / 2)
        row.trace, row.spread, row.along = trace, spread, along
        row.shift = 0.5 * (row.e1 * trace + row.e2 * spread)

    for i in range(len(rows)):
        row, by_j = rows[i], 0.0
        for k in range(row.first_partner, row.end_partner):
            by_j += precision[np.uintp(row.diagonal + k - i)] * rows[k].shift
        by_a = row.e2 * row.along
        by_a += 0.5 * ((row.z * row.e2 + row.l2) * row.trace + (row.z * row.e3 + row.l3) * row.spread)
        if row.kind == t.LINKED_GAP:
            by_a -= row.l1
        for p in range(row.first_slot, row.end_slot):
            tilt[slots[p].state] += by_j * slots[p].j + by_a * slots[p].a


@internal
def add_row_slopes(work: Work, theta: Array, v: Array, gradient: Array) -> None:
    """Add each row's part of the gradient, and finish the slopes in Q. A row's `slope` is L's in its observation."""
    rows, slots, natural = work.rows, work.slots, work.natural
    precision, q_slope = work.precisions[0], work.precisions[1]
    for row in rows:
        for p in range(row.first_slot, row.end_slot):
            # From here on the shift and the trace include what -v'∇f adds to them.
            row.shift -= slots[p].j * v[slots[p].state]
            row.trace -= 2 * slots[p].a * v[slots[p].state]

    for i in range(len(rows)):
        row = rows[i]
        in_e = row.z  # each name that starts with `in_` is the slope in that quantity
        for k in range(row.first_partner, row.end_partner):
            at = np.uintp(row.diagonal + k - i)
            in_e += precision[at] * rows[k].shift
            q_slope[at] += (0.5 * row.e + row.shift) * rows[k].e
        in_l1, in_l2 = row.trace / 2, row.spread / 2
        in_e1, in_e2 = row.along + row.z * in_l1, row.z * in_l2
        power = natural[row.power]
        if row.kind >= t.LINKED:
            steepness = natural[row.shape] - 1
            k1 = steepness * power
            w, w1, w2, w3, l1, l2, l3 = link(theta[row.sd] + steepness * row.mean)
            r, in_l = (row.observed - row.mean, 1.0) if row.kind == t.LINKED else (0.0, 0.0)
            row.slope = in_e * w + (in_e1 * w1 + in_e2 * w2 * k1) * k1
            in_eta = in_e * r * w1 + in_e1 * (r * w2 * k1 - power * w1) + in_e2 * (r * w3 * k1 - 2 * power * w2) * k1
            in_eta += in_l * l1 + (in_l1 * l2 + in_l2 * l3 * k1) * k1
            in_k1 = in_e1 * r * w1 + 2 * in_e2 * (r * w2 * k1 - power * w1) + in_l1 * l1 + 2 * in_l2 * l2 * k1
            in_mean = steepness * in_eta - row.slope
            in_power = steepness * in_k1 - in_e1 * w - 2 * in_e2 * w1 * k1
            gradient[row.sd] += in_eta
            gradient[row.shape] += natural[row.shape] * (in_eta * row.mean + in_k1 * power)
        else:
            # A larger log sd shrinks e, e1, e2 and w alike.
            in_sd = 1 - in_e * row.e - in_e1 * row.e1 - in_e2 * row.e2
            if row.is_state:
                in_sd -= row.w * (row.own - row.z * v[slots[row.first_slot].state])
            gradient[row.sd] += in_sd
            gradient[row.extra] += in_sd
            row.slope = in_e * row.w
            in_mean, in_power = -row.slope, -in_e1 * row.w
            if row.kind != t.PLAIN:  # the bend of a curve is a function of x + log beta
                gradient[row.shape] += in_e * (row.e1 + row.w) + in_e1 * row.e2 + in_e2 * row.e3
        if row.offset != row.scale or row.power != row.scale:  # they are equal only if it has none of the three
            gradient[row.offset] += in_mean
            gradient[row.scale] -= in_mean
            gradient[row.power] += power * (in_mean * row.x + in_power)
