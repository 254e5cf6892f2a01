"""The `Problem` and its adjoint, for `WIDTH` problems at a time.

A layer. For the sum u = U + D and the difference v = U - D, and with the layer's half depth h as the unit of depth,
the transfer equation is u' = A v and v' = B u, where

    A, B = (h / μᵢ) (δᵢⱼ - ω wⱼ (p(μᵢ, μⱼ) ∓ p(μᵢ, -μⱼ))).

With F = tanh(√(A B)) / √(A B), a layer lit alike from both sides has R + T = 2 E - I, and one lit oppositely has
R - T = I - 2 O, where E = (I + B F)⁻¹ and O = (I + F A)⁻¹. F is a sum over `poles`, so there are no eigenvectors, and
nothing special happens when the sun or the sensor resonates with one.

The column. Going up, layers are added to the surface, so that each level knows U = G D + s. Going down then gives the
radiances, and with them their importances: how much the sensor would see of a unit source at that level and stream.
Every derivative is an importance times a radiance, so it takes only products of matrices with vectors.

Lanes differ in which layers scatter. So every layer is two slabs, one that only absorbs on top of one that scatters,
and in each lane one of the two is empty. No lane's result depends on its neighbours.
"""

from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from jedipy.compute.simd import WIDTH
from jedipy.compute.threads import kernel
from jedipy.radiation.scattering.lanes import (
    ROOM,
    Matrix,
    Number,
    Vector,
    apply,
    apply_transposed,
    empty,
    exp,
    if_negative,
    in_lanes,
    invert_shifted,
    multiply,
    new_matrix,
    new_vector,
    reciprocal,
    zero,
)
from jedipy.radiation.scattering.poles import TERMS, Fits
from jedipy.radiation.scattering.problem import ISOTROPIC, PHASE_FLOOR, PHASE_TERMS


class Streams(NamedTuple):
    """The Gauss streams come first, then the sensor's, then by day the sun's."""

    gauss: int  # how many, and so the position of the sensor's
    size: int
    weights: Vector
    secants: Vector
    legendre: Matrix  # (stream, term)


class Slab(NamedTuple):
    """What the way down needs to know of a slab that scatters."""

    same: Matrix  # p(μᵢ, μⱼ), before the floor
    opposite: Matrix  # p(μᵢ, -μⱼ)
    weights: Matrix  # wⱼ times the factor that conserves energy
    odd: Matrix  # A
    even: Matrix  # B
    tanh: Matrix  # F
    even_response: Matrix  # E
    odd_response: Matrix  # O
    reflects: Matrix  # R
    transmits: Matrix  # T
    bounces: Matrix  # (I - G R)⁻¹, with the G below the slab
    resolvents: Matrix  # one for each pole: (A B + pₖ)⁻¹


class Level(NamedTuple):
    """The radiances at a level, and the importances of sources that go the same ways."""

    down: Vector
    up: Vector
    down_importance: Vector
    up_importance: Vector


class Workspace(NamedTuple):
    """Memory for one group of problems, used again by the next."""

    reflection: np.ndarray  # (level, stream, stream, lane): G, at the surface and on top of each slab
    emission: np.ndarray  # (level, stream, lane): s
    transmittance: np.ndarray  # (layer, stream, lane), of the slabs that only absorb
    slabs: np.ndarray  # (low layer, matrix, stream, stream, lane)
    poles: np.ndarray  # (term, lane)
    residues: np.ndarray  # (low layer, term, lane)
    terms: np.ndarray  # (layer,): the most that any lane needs, or 0 if none scatters


def workspace(layers: int, low_layers: int) -> Workspace:
    return Workspace(
        reflection=empty(layers + low_layers + 1, ROOM, ROOM),
        emission=empty(layers + low_layers + 1, ROOM),
        transmittance=empty(layers, ROOM),
        slabs=empty(low_layers, len(Slab._fields) - 1 + TERMS.max(), ROOM, ROOM),
        poles=empty(TERMS.max()),
        residues=empty(low_layers, TERMS.max()),
        terms=np.zeros(layers, np.int64),
    )


class Layers(NamedTuple):
    """Arrays (group, layer, lane), or the derivatives by them. The last three are of the low layers only."""

    planck: np.ndarray
    absorbing_depth: np.ndarray
    half_depth: np.ndarray  # h, of the slab that scatters
    albedo: np.ndarray
    phase: np.ndarray  # (group, low layer, 5, lane)


class Surface(NamedTuple):
    """Arrays (group, stream, lane) without the sun's stream, or the derivatives by them."""

    emission: np.ndarray
    reflectivity: np.ndarray
    beam_reflectivity: np.ndarray  # from the sun's stream into this one


class Directions(NamedTuple):
    """Arrays (group, stream, lane)."""

    weights: np.ndarray
    secants: np.ndarray
    legendre: np.ndarray  # (group, stream, `ROOM` terms, lane)
    from_space: np.ndarray  # the radiance that enters at the top
    seen: np.ndarray  # 1 for the stream along which the sensor looks, else 0


@kernel
def solve(
    gauss: int,
    directions: Directions,
    layers: Layers,
    fits: Fits,
    fit: np.ndarray,
    surface: Surface,
    work: Workspace,
    radiance: np.ndarray,
    jacobians: bool,
    by_layers: Layers,
    by_surface: Surface,
) -> None:
    """Fill `radiance` (group, lane) and, for `jacobians`, the two gradients, which must come as zeros.

    `fit` (group, low layer, lane) says which of the `fits` serves the slab that scatters, or is -1 if that is empty.
    """
    reflection, emission = in_lanes(work.reflection), in_lanes(work.emission)
    transmittance = in_lanes(work.transmittance)
    size, low_layers = directions.secants.shape[1], fit.shape[1]
    above = Level(new_vector(), new_vector(), new_vector(), new_vector())
    below = Level(new_vector(), new_vector(), new_vector(), new_vector())
    by_odd, by_even = new_matrix(), new_matrix()

    for group in range(len(radiance)):
        weights, secants = in_lanes(directions.weights[group]), in_lanes(directions.secants[group])
        streams = Streams(gauss, size, weights, secants, in_lanes(directions.legendre[group]))
        planck, absorbing_depth = in_lanes(layers.planck[group]), in_lanes(layers.absorbing_depth[group])
        half_depth, albedo = in_lanes(layers.half_depth[group]), in_lanes(layers.albedo[group])

        level = 0
        emits, reflects = in_lanes(surface.emission[group]), in_lanes(surface.reflectivity[group])
        _lay_surface(streams, emits, reflects, in_lanes(surface.beam_reflectivity[group]), reflection[0], emission[0])
        for k in range(len(work.terms)):
            terms = _choose_poles(fits, fit[group, k], work.poles, work.residues[k]) if k < low_layers else 0
            work.terms[k] = terms
            if terms:
                slab = _slab_in(work.slabs[k])
                _phase_matrices(streams, in_lanes(layers.phase[group, k]), slab)
                _transfer_matrices(streams, half_depth[k], albedo[k], slab)
                _responses(size, terms, in_lanes(work.poles), in_lanes(work.residues[k]), slab)
                _add_scattering(streams, slab, planck[k], reflection, emission, level)
                level += 1
            _add_absorbing(streams, absorbing_depth[k], planck[k], transmittance[k], reflection, emission, level)
            level += 1

        from_space, seen = in_lanes(directions.from_space[group]), in_lanes(directions.seen[group])
        for i in range(size):
            above.down[i] = from_space[i]
            above.up_importance[i] = seen[i]
        _reflect(size, reflection[level], emission[level], above)
        total = zero()
        for i in range(size):
            total += seen[i] * above.up[i]
        in_lanes(radiance)[group] = total
        if not jacobians:
            continue

        by_planck, by_absorbing_depth = in_lanes(by_layers.planck[group]), in_lanes(by_layers.absorbing_depth[group])
        by_half_depth, by_albedo = in_lanes(by_layers.half_depth[group]), in_lanes(by_layers.albedo[group])
        for k in range(len(work.terms) - 1, -1, -1):
            level -= 1
            by_absorbing_depth[k], by_planck[k] = _descend_absorbing(
                streams, planck[k], transmittance[k], reflection[level], emission[level], above, below
            )
            above, below = below, above
            terms = work.terms[k]
            if terms:
                level -= 1
                slab, by_phase = _slab_in(work.slabs[k]), in_lanes(by_layers.phase[group, k])
                _descend_scattering(streams, slab, planck[k], reflection[level], emission[level], above, below)
                by_planck[k] += _responses_backward(
                    streams, terms, in_lanes(work.residues[k]), slab, planck[k], above, below, by_odd, by_even
                )
                by_half_depth[k], by_albedo[k] = _matrices_backward(
                    streams, half_depth[k], albedo[k], slab, by_odd, by_even, by_phase
                )
                above, below = below, above

        for i in range(gauss + 1):
            in_lanes(by_surface.emission[group])[i] = above.up_importance[i]
            in_lanes(by_surface.reflectivity[group])[i] = above.up_importance[i] * above.down[i]
            if size > gauss + 1:
                in_lanes(by_surface.beam_reflectivity[group])[i] = above.up_importance[i] * above.down[gauss + 1]


# One slab


@register_jitable
def _slab_in(memory: np.ndarray) -> Slab:
    """Name the matrices of one layer of `Workspace.slabs`."""
    m = in_lanes(memory)
    return Slab(m[0], m[1], m[2], m[3], m[4], m[5], m[6], m[7], m[8], m[9], m[10], in_lanes(memory[11:]))


@register_jitable
def _choose_poles(fits: Fits, fit: np.ndarray, poles: np.ndarray, residues: np.ndarray) -> int:
    """Lay out each lane's own fit, and count the terms of the longest."""
    longest = -1
    for lane in range(WIDTH):
        longest = max(longest, fit[lane])
    terms = fits.terms[longest] if longest >= 0 else 0
    for term in range(terms):
        for lane in range(WIDTH):
            own = max(fit[lane], 0)
            poles[term, lane] = fits.poles[own, term]
            residues[term, lane] = fits.residues[own, term]
    return terms


@register_jitable
def _floored(slab: Slab, i: int, j: int) -> tuple[Number, Number]:
    """The even and the odd part of the phase function, p(μᵢ, μⱼ) ± p(μᵢ, -μⱼ)."""
    same = if_negative(slab.same[i, j], PHASE_FLOOR, slab.same[i, j])
    opposite = if_negative(slab.opposite[i, j], PHASE_FLOOR, slab.opposite[i, j])
    return same + opposite, same - opposite


@register_jitable
def _phase_matrices(streams: Streams, phase: Vector, slab: Slab) -> None:
    """Sum the Legendre series, and find the weights with which each row sums to 1 (see `doubling`)."""
    sensor, legendre = streams.gauss, streams.legendre
    for i in range(sensor + 1):
        for j in range(streams.size):
            even, odd = zero() + ISOTROPIC, zero()
            for term in range(1, PHASE_TERMS):
                value = phase[term - 1] * legendre[i, term] * legendre[j, term]
                if term % 2:
                    odd += value
                else:
                    even += value
            slab.same[i, j] = even + odd
            slab.opposite[i, j] = even - odd
            slab.weights[i, j] = streams.weights[j]

    for i in range(sensor):
        settled = unsettled = zero()
        for j in range(sensor):
            share = _floored(slab, i, j)[0] * slab.weights[i, j]
            if j < i:
                settled += share
            else:
                unsettled += share
        factor = (1.0 - settled) * reciprocal(unsettled)
        for j in range(i, sensor):
            slab.weights[i, j] *= factor
            slab.weights[j + 1, i] *= factor
    total = zero()
    for j in range(sensor):
        total += _floored(slab, sensor, j)[0] * slab.weights[sensor, j]
    factor = reciprocal(total)
    for j in range(sensor):
        slab.weights[sensor, j] *= factor


@register_jitable
def _transfer_matrices(streams: Streams, half_depth: Number, albedo: Number, slab: Slab) -> None:
    """A and B."""
    for i in range(streams.size):
        path = half_depth * streams.secants[i]
        for j in range(streams.size):
            even = odd = gain = zero()
            if i <= streams.gauss:  # nothing is scattered into the sun's beam
                even, odd = _floored(slab, i, j)
                gain = path * albedo * slab.weights[i, j]
            loss = path if i == j else zero()
            slab.even[i, j] = loss - gain * even
            slab.odd[i, j] = loss - gain * odd


@register_jitable
def _responses(size: int, terms: int, poles: Vector, residues: Vector, slab: Slab) -> None:
    """F, E and O, and from them R and T."""
    product, one = new_matrix(), zero() + 1.0
    multiply(size, slab.odd, slab.even, product)
    for term in range(terms):
        resolvent = slab.resolvents[term]
        invert_shifted(size, product, poles[term], resolvent)
        for i in range(size):
            for j in range(size):
                slab.tanh[i, j] = (slab.tanh[i, j] if term else zero()) + residues[term] * resolvent[i, j]
    multiply(size, slab.even, slab.tanh, product)
    invert_shifted(size, product, one, slab.even_response)
    multiply(size, slab.tanh, slab.odd, product)
    invert_shifted(size, product, one, slab.odd_response)
    for i in range(size):
        for j in range(size):
            slab.reflects[i, j] = slab.even_response[i, j] - slab.odd_response[i, j]
            slab.transmits[i, j] = slab.even_response[i, j] + slab.odd_response[i, j]
        slab.transmits[i, i] -= one


@register_jitable
def _own_emission(streams: Streams, slab: Slab, planck: Number, out: Vector) -> None:
    """By Kirchhoff's law (I - R - T) B, which is 2 (I - E) B. The sun's stream has no B."""
    for i in range(streams.size):
        absorbed = zero() + (1.0 if i <= streams.gauss else 0.0)
        for j in range(streams.gauss + 1):
            absorbed -= slab.even_response[i, j]
        out[i] = 2.0 * planck * absorbed


# The way up. Each function fills G and s on top of a slab, at `level + 1`.


@register_jitable
def _lay_surface(
    streams: Streams, emits: Vector, reflects: Vector, reflects_beam: Vector, reflection: Matrix, emission: Vector
) -> None:
    for i in range(streams.size):
        emission[i] = 0.0
        for j in range(streams.size):
            reflection[i, j] = 0.0
    for i in range(streams.gauss + 1):
        emission[i] = emits[i]
        reflection[i, i] = reflects[i]
        if streams.size > streams.gauss + 1:
            reflection[i, streams.gauss + 1] = reflects_beam[i]


@register_jitable
def _add_absorbing(
    streams: Streams, depth: Number, planck: Number, passes: Vector, reflection: Matrix, emission: Matrix, level: int
) -> None:
    emits, reflected = new_vector(), new_vector()
    for i in range(streams.size):
        passes[i] = exp(zero() - depth * streams.secants[i])
        emits[i] = planck * (1.0 - passes[i]) if i <= streams.gauss else zero()
    apply(streams.size, reflection[level], emits, reflected)
    for i in range(streams.size):
        emission[level + 1, i] = emits[i] + passes[i] * (emission[level, i] + reflected[i])
        for j in range(streams.size):
            reflection[level + 1, i, j] = passes[i] * reflection[level, i, j] * passes[j]


@register_jitable
def _add_scattering(
    streams: Streams, slab: Slab, planck: Number, reflection: Matrix, emission: Matrix, level: int
) -> None:
    size = streams.size
    product, escapes, emits, rising = new_matrix(), new_matrix(), new_vector(), new_vector()
    multiply(size, reflection[level], slab.reflects, product)
    for i in range(size):
        for j in range(size):
            product[i, j] *= -1.0
    invert_shifted(size, product, zero() + 1.0, slab.bounces)
    multiply(size, slab.transmits, slab.bounces, escapes)
    multiply(size, reflection[level], slab.transmits, product)
    multiply(size, escapes, product, reflection[level + 1])

    _own_emission(streams, slab, planck, emits)
    apply(size, reflection[level], emits, rising)
    for i in range(size):
        rising[i] += emission[level, i]
    apply(size, escapes, rising, emission[level + 1])
    for i in range(size):
        emission[level + 1, i] += emits[i]
        for j in range(size):
            reflection[level + 1, i, j] += slab.reflects[i, j]


# The way down. Each function fills the `Level` below a slab, where `reflection` and `emission` are G and s.


@register_jitable
def _reflect(size: int, reflection: Matrix, emission: Vector, level: Level) -> None:
    """Complete a level whose downward radiance and upward importance are known."""
    apply(size, reflection, level.down, level.up)
    for i in range(size):
        level.up[i] += emission[i]
    apply_transposed(size, reflection, level.up_importance, level.down_importance)


@register_jitable
def _descend_absorbing(
    streams: Streams, planck: Number, passes: Vector, reflection: Matrix, emission: Vector, above: Level, below: Level
) -> tuple[Number, Number]:
    """Also the derivatives by the slab's depth and Planck radiance."""
    for i in range(streams.size):
        source = planck if i <= streams.gauss else zero()
        below.down[i] = passes[i] * above.down[i] + (1.0 - passes[i]) * source
        below.up_importance[i] = passes[i] * above.up_importance[i]
    _reflect(streams.size, reflection, emission, below)

    by_depth = by_planck = zero()
    for i in range(streams.size):
        source = planck if i <= streams.gauss else zero()
        upward = above.up_importance[i] * (source - below.up[i])
        downward = below.down_importance[i] * (source - above.down[i])
        by_depth += streams.secants[i] * passes[i] * (upward + downward)
        if i <= streams.gauss:
            by_planck += (1.0 - passes[i]) * (above.up_importance[i] + below.down_importance[i])
    return by_depth, by_planck


@register_jitable
def _descend_scattering(
    streams: Streams, slab: Slab, planck: Number, reflection: Matrix, emission: Vector, above: Level, below: Level
) -> None:
    size, emits, first_pass = streams.size, new_vector(), new_vector()
    _own_emission(streams, slab, planck, emits)
    apply(size, slab.transmits, above.down, below.down)
    for i in range(size):
        below.down[i] += emits[i]
    apply(size, reflection, below.down, first_pass)
    for i in range(size):
        first_pass[i] += emission[i]
    apply(size, slab.bounces, first_pass, below.up)
    apply(size, slab.reflects, below.up, first_pass)
    for i in range(size):
        below.down[i] += first_pass[i]

    apply_transposed(size, slab.transmits, above.up_importance, first_pass)
    apply_transposed(size, slab.bounces, first_pass, below.up_importance)
    apply_transposed(size, reflection, below.up_importance, below.down_importance)


@register_jitable
def _responses_backward(
    streams: Streams,
    terms: int,
    residues: Vector,
    slab: Slab,
    planck: Number,
    above: Level,
    below: Level,
    by_odd: Matrix,
    by_even: Matrix,
) -> Number:
    """Fill the derivatives by A and B, and return that by the slab's Planck radiance.

    The sensor's radiance changes by -aᵀ d(B F) u - bᵀ d(F A) v. Here u and v are E and O times the even and odd parts
    of the radiance that enters, less the slab's own, and a and b are Eᵀ and Oᵀ times those of the importance of what
    leaves.
    """
    size = streams.size
    u, v, a, b = new_vector(), new_vector(), new_vector(), new_vector()
    even, odd = new_vector(), new_vector()
    for i in range(size):
        even[i] = above.down[i] + below.up[i] - (2.0 * planck if i <= streams.gauss else zero())
        odd[i] = below.up[i] - above.down[i]
    apply(size, slab.even_response, even, u)
    apply(size, slab.odd_response, odd, v)
    for i in range(size):
        even[i] = above.up_importance[i] + below.down_importance[i]
        odd[i] = above.up_importance[i] - below.down_importance[i]
    apply_transposed(size, slab.even_response, even, a)
    apply_transposed(size, slab.odd_response, odd, b)
    by_planck = zero()
    for i in range(streams.gauss + 1):
        by_planck += 2.0 * (even[i] - a[i])

    # Through F, whose change is -Σₖ aₖ Zₖ d(A B) Zₖ for the resolvents Zₖ.
    by_product = new_matrix()
    even_left, even_right, odd_left, odd_right = new_vector(), new_vector(), new_vector(), new_vector()
    apply_transposed(size, slab.even, a, even)
    apply(size, slab.odd, v, odd)
    for term in range(terms):
        resolvent = slab.resolvents[term]
        apply_transposed(size, resolvent, even, even_left)
        apply(size, resolvent, u, even_right)
        apply_transposed(size, resolvent, b, odd_left)
        apply(size, resolvent, odd, odd_right)
        for i in range(size):
            for j in range(size):
                outer = even_left[i] * even_right[j] + odd_left[i] * odd_right[j]
                by_product[i, j] = (by_product[i, j] if term else zero()) + residues[term] * outer

    apply(size, slab.tanh, u, even_right)
    apply_transposed(size, slab.tanh, b, odd_left)
    for i in range(size):
        for j in range(size):
            by_a, by_b = zero() - odd_left[i] * v[j], zero() - a[i] * even_right[j]
            for k in range(size):
                by_a += by_product[i, k] * slab.even[j, k]
                by_b += slab.odd[k, i] * by_product[k, j]
            by_odd[i, j] = by_a
            by_even[i, j] = by_b
    return by_planck


@register_jitable
def _matrices_backward(
    streams: Streams, half_depth: Number, albedo: Number, slab: Slab, by_odd: Matrix, by_even: Matrix, by_phase: Vector
) -> tuple[Number, Number]:
    """Add to `by_phase`, and return the derivatives by the half depth and the albedo. The two matrices are used up."""
    sensor = streams.gauss
    by_loss = by_gain = zero()
    for i in range(streams.size):
        by_loss += streams.secants[i] * (by_odd[i, i] + by_even[i, i])

    # From here on the two matrices hold the derivatives by the odd and even parts of the phase function.
    by_log_weights, shares = new_matrix(), new_matrix()
    for i in range(sensor + 1):
        for j in range(streams.size):
            even, odd = _floored(slab, i, j)
            gain = zero() - streams.secants[i] * slab.weights[i, j]
            by_gain += gain * (by_even[i, j] * even + by_odd[i, j] * odd)
            by_even[i, j] *= gain * half_depth * albedo
            by_odd[i, j] *= gain * half_depth * albedo
            by_log_weights[i, j] = by_even[i, j] * even + by_odd[i, j] * odd
            shares[i, j] = even * slab.weights[i, j]

    # Each row's factor falls as its sum grows. It scales the rest of that row, and the column below it.
    for i in range(sensor, -1, -1):
        by_log_factor = unsettled = zero()
        for j in range(i if i < sensor else 0, sensor):
            unsettled += shares[i, j]
            by_log_factor += by_log_weights[i, j] + (by_log_weights[j + 1, i] if i < sensor else zero())
        by_sum = zero() - by_log_factor * reciprocal(unsettled)
        for j in range(sensor):
            by_even[i, j] += by_sum * slab.weights[i, j]
            by_log_weights[i, j] += by_sum * shares[i, j]

    for i in range(sensor + 1):
        for j in range(streams.size):
            by_same = if_negative(slab.same[i, j], 0.0, by_even[i, j] + by_odd[i, j])
            by_opposite = if_negative(slab.opposite[i, j], 0.0, by_even[i, j] - by_odd[i, j])
            for term in range(1, PHASE_TERMS):
                by_term = by_same - by_opposite if term % 2 else by_same + by_opposite
                by_phase[term - 1] += by_term * streams.legendre[i, term] * streams.legendre[j, term]
    return by_loss + albedo * by_gain, half_depth * by_gain
