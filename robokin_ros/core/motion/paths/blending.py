"""Rounding the corners between segments with quintic blends, and making one path of them."""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from robokin_ros.core.arm import Arm
from robokin_ros.core.arm.model import internals_of
from robokin_ros.core.arrays import Array, Indices
from robokin_ros.core.budget import spend_samples
from robokin_ros.core.motion.paths.path_ik import motion_bounds
from robokin_ros.core.motion.paths.segments import PathSegment
from robokin_ros.core.motion.timing.utilisation import (
    ANGULAR_SPEED,
    SCALE,
    SPEED,
    limits_tool,
    tool_rates,
)
from robokin_ros.core.motion.trajectory.curve import (
    CUSP_COSINE,
    Curve,
    concatenate,
    cubic_spline,
    refined,
    running_total,
)

_LARGEST_FRACTION = 0.5  # of a move that a blend may take, so that two never overlap
_FEWEST_INTERVALS = 8  # along a line, so that the spline does not bend it towards a blend
_SPLINE_ERROR, _MOST_REFINEMENTS = 1e-5, 12  # m; each refinement halves the intervals that miss it


class Path(NamedTuple):
    """The joints from one stop to the next, as a curve in s. Each interval has its own limits.

    `places` gives each knot's command index plus the fraction of that command's path, and
    `owners` each interval's command, or -1 in a blend. `limits_tool` is whether any of the
    limits bounds the tip.
    """

    curve: Curve
    places: Array
    limits: Array
    owners: Indices
    limits_tool: bool

    def intervals_at(self, s: Array) -> Indices:
        return self.curve.knots[1:-1].searchsorted(s, side="right")

    def limits_at(self, s: Array) -> Array:
        return self.limits.take(self.intervals_at(s), axis=0)


class _Part(NamedTuple):
    """A stretch of a curve: the samples of u on it, and what a `Path` records about it."""

    curve: Curve
    samples: Array
    places: tuple[float, float]
    limits: Array
    owner: int


def is_reversal(before: PathSegment, after: PathSegment) -> bool:
    a, b = before.curve.d1[-1], after.curve.d1[0]
    return bool(a @ b <= CUSP_COSINE * np.sqrt((a @ a) * (b @ b)))


def plain_path(segment: PathSegment) -> Path:
    """One segment, in its own parameter."""
    count = segment.curve.knots.size - 1
    first, last = segment.places
    limits = segment.limits[None].repeat(count, axis=0)
    places = first + (last - first) * segment.curve.knots
    owners = np.full(count, segment.index)
    return Path(segment.curve, places, limits, owners, limits_tool(segment.limits))


def blended_path(arm: Arm, segments: list[PathSegment], notes: list[str]) -> Path:
    """The segments, each joined to the next by a blend, in a parameter that is easy to time."""
    spans = [[0.0, 1.0] for _ in segments]
    for i, (before, after) in enumerate(pairwise(segments)):
        radius = before.move.blend
        back, fits_before = _fraction_within(arm, before.curve, radius, from_end=True)
        ahead, fits_after = _fraction_within(arm, after.curve, radius, from_end=False)
        spans[i][1], spans[i + 1][0] = 1.0 - back, ahead
        if not (fits_before and fits_after):
            notes.append(
                f"The blend after command {before.index + 1} is smaller than {radius:g} m, "
                "because a blend takes at most half of a move."
            )
    parts: list[_Part] = []
    for i, (segment, (first, last)) in enumerate(zip(segments, spans, strict=True)):
        if i:
            parts.append(_blend(segments[i - 1], spans[i - 1][1], segment, first))
        if last - first > 1e-6:
            parts.append(_trimmed(segment, first, last))
    return _reparameterised(arm, parts)


def _fraction_within(arm: Arm, curve: Curve, radius: float, from_end: bool) -> tuple[float, bool]:
    """The fraction of u, from one end, over which the tip stays within `radius` of that end.

    A turn of the tip counts as a distance too, at a third of the arm's length for a radian.
    """
    near, far = 0.0, _LARGEST_FRACTION
    corner = arm.fk(curve.values[-1 if from_end else 0])
    for _ in range(3):
        fractions = np.linspace(near, far, 16 + min(curve.knots.size, 1000))
        poses = arm.fk(curve.at(1.0 - fractions if from_end else fractions)[0])
        moved = np.square(poses - corner)
        turned = internals_of(arm).solver.length ** 2 * 0.5 * moved[:, :3, :3].sum(axis=(1, 2))
        outside = np.maximum(moved[:, :3, 3].sum(axis=1), turned) > radius**2 * (1.0 + 1e-9)
        if not outside.any():
            return far, False
        first = max(int(outside.argmax()), 1)
        near, far = fractions[first - 1], fractions[first]
    return max(float(near), 1e-7), True


def _place(segment: PathSegment, u: float) -> float:
    return segment.places[0] + (segment.places[1] - segment.places[0]) * u


def _trimmed(segment: PathSegment, first: float, last: float) -> _Part:
    """Samples as dense as the segment's knots, with no sliver at either end."""
    knots = segment.curve.knots
    ranks = np.arange(float(knots.size))
    low, high = np.interp((first, last), knots, ranks)
    count = max(int(np.ceil(high - low)), _FEWEST_INTERVALS if segment.is_straight else 3)
    samples = np.interp(low + (high - low) / count * np.arange(count + 1), ranks, knots)
    places = _place(segment, first), _place(segment, last)
    return _Part(segment.curve, samples, places, segment.limits, segment.index)


def _blend(before: PathSegment, leave: float, after: PathSegment, join: float) -> _Part:
    """The quintic that meets both segments in direction and curvature, under the limits of both."""
    start, end = before.curve.at(np.array([leave])), after.curve.at(np.array([join]))
    q, dq, ddq = np.concatenate([start, end], axis=1)
    # With tangents of twice the legs, its control points stay on the legs of the corner.
    legs = np.array([[2.0 * (1.0 - leave)], [2.0 * join]])
    curve = Curve(np.array([0.0, 1.0]), q, legs * dq, legs * legs * ddq)
    samples = refined(curve.knots, np.array([2 * _FEWEST_INTERVALS]))
    places = _place(before, leave), _place(after, join)
    return _Part(curve, samples, places, np.minimum(before.limits, after.limits), -1)


def _reparameterised(arm: Arm, parts: list[_Part]) -> Path:
    """One spline through the parts, whose s is about the time taken at the speed limits.

    The speed along s is then nearly even, also past a singularity, so smoothing it costs little.
    """
    # Part p occupies u from 2p to 2p + 1 of one curve, so that all are evaluated at once.
    offsets = 2.0 * np.arange(len(parts))
    whole = concatenate([part.curve for part in parts], offsets, gaps=True)
    samples = [part.samples + u for part, u in zip(parts, offsets, strict=True)]
    starts = np.concatenate([u[:-1] for u in samples])
    ends = np.concatenate([u[1:] for u in samples])
    limits = np.array([part.limits for part in parts])
    strictest, reach = limits.min(axis=0), motion_bounds(arm, whole.values)
    for attempt in range(_MOST_REFINEMENTS):
        spend_samples(starts.size)
        q, dq, ddq = whole.at(np.concatenate([starts, 0.5 * (starts + ends), ends]))
        first, middle, last = _ds_du(arm, strictest, q, dq, ddq).reshape(3, -1) * (ends - starts)
        s = running_total((first + 4.0 * middle + last) / 6.0)  # Simpson's rule
        curve = cubic_spline(s, np.concatenate([q[: starts.size], q[-1:]]))
        halfway = curve.at(s[:-1] + (5.0 * first + 8.0 * middle - last) / 24.0)[0]
        coarse = np.abs(halfway - q[starts.size : 2 * starts.size]) @ reach > _SPLINE_ERROR
        if not coarse.any() or attempt == _MOST_REFINEMENTS - 1:
            break
        halves = 0.5 * (starts + ends)[coarse]
        starts, ends = np.sort(np.append(starts, halves)), np.sort(np.append(ends, halves))
    part_of = (0.5 * starts + 0.25).astype(np.int64)
    bounds = np.array([(u[0], u[-1]) for u in samples]).ravel()
    places = np.interp(np.append(starts, ends[-1]), bounds, np.ravel([p.places for p in parts]))
    owners = np.array([part.owner for part in parts])[part_of]
    return Path(curve, places, limits[part_of], owners, limits_tool(strictest))


def _ds_du(arm: Arm, limits: Array, q: Array, dq: Array, ddq: Array) -> Array:
    """ds/du: a smooth maximum of the times that each speed limit needs for a unit of u."""
    squares = np.square(dq / (limits[SCALE] * arm.limits.velocity))
    total = np.einsum("ij,ij->i", squares, squares)
    if min(limits[SPEED], limits[ANGULAR_SPEED]) < np.inf:
        rates = tool_rates(internals_of(arm).chain.tip_path, q, dq, ddq)[:2]
        linear, angular = np.einsum("kij,kij->ki", rates, rates)
        total += (linear / limits[SPEED] ** 2) ** 2 + (angular / limits[ANGULAR_SPEED] ** 2) ** 2
    return np.sqrt(np.sqrt(total))
