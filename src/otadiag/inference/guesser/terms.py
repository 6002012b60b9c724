"""The model of one channel: what a field is made of, and how sure each term is beforehand.

    field = offset + Σ_n response_n(face) + neighbours' coupling + all other coupling

A response is a sum of maps that the whole section shares (a calibration, a tilt, plane waves), and
the element's own deviation. With no calibration that deviation is simply large.
"""

from dataclasses import dataclass

import numpy as np

from otadiag.inference.coupling import Coupling
from otadiag.inference.section import Section
from otadiag.model.arrays import Complex, Integer, Real, Rows, power, times


@dataclass(frozen=True, eq=False)
class Inputs(Rows):
    """The terms at some patterns. Arrays are [slot, ...]."""

    mean: Complex
    own: Complex | Real
    """[..., term × element]: what the deviations multiply."""
    shared: Complex
    """[..., weight]: what the other weights multiply."""
    noise: Real
    """Of the intermittent elements."""
    moving: Complex | Real
    """[..., element]: the reflections of those that respond."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Terms:
    """Responses are [term, element], in the die's basis."""

    section: Section
    coupling: Coupling
    level: float
    """An average element's power."""
    offsets: Complex
    """The means of the offset, and of what the outside adds."""
    maps: Complex
    """[term, element, map]."""
    map_variances: Real
    alive: Real
    """[element]: how likely it is to follow those."""
    own_means: Complex
    own_variances: Real
    responses: Complex
    """The latest guess, which the coupling goes with."""
    weights: Complex
    """The mean of the coupling's."""
    weight_variances: Real
    bridges: Integer
    """[pair, 2]: elements that act together far more than coupling explains."""
    pins: Integer
    misfit: float
    """The power of all other coupling, in a random pattern."""

    @property
    def variances(self) -> Real:
        """[weight]."""
        offsets = np.full(2, self.level * self.section.panel.size)
        bridges = np.full(len(self.bridges), self.level)
        return np.concatenate([offsets, self.map_variances, self.weight_variances, bridges])

    @property
    def _loadings(self) -> Complex:
        """[element]: the response that a reflection of 1 gives."""
        loadings: Complex = self.responses[0] / np.sqrt(power(self.section.die.reflections).mean())
        return loadings

    @property
    def _responding(self) -> Real:
        share: Real = np.sqrt(6 * (power(self._loadings) + self.own_variances[0]) / self.level)
        return share.clip(max=1)

    def at(self, faces: Integer, sides: Integer) -> Inputs:
        die = self.section.die
        z, own = die.reflections[faces], np.hstack(list(die.basis[:, faces]))
        offsets, moving = np.column_stack([np.ones(len(z)), sides]), z * self._responding
        smooth = np.dstack([self.own_means, self.maps * self.alive[:, None]])
        maps = times(own, smooth.reshape(own.shape[1], -1))
        coupled = self.coupling.features(z * self._loadings, moving)
        shared = np.hstack([offsets, maps[:, 1:], coupled, z[:, self.bridges].prod(axis=2)])
        mean = offsets @ self.offsets + maps[:, 0] + coupled @ self.weights
        unsteady = ((self.pins >= 0) & (faces != self.pins)).sum(axis=1)
        return Inputs(mean, own, shared, self.level * unsteady, moving)

    def overlap(self, one: Inputs, other: Inputs) -> Complex | Real:
        """[slot, slot]. Its square is the covariance of coupling between any two elements."""
        return one.moving @ other.moving.conj().T / len(self.section)

    def covariance(self, one: Inputs, other: Inputs) -> Complex:
        covariance: Complex = (one.shared * self.variances) @ other.shared.conj().T
        covariance += (one.own * self.own_variances.ravel()) @ other.own.conj().T
        covariance += self.misfit * self.overlap(one, other) ** 2
        return covariance

    def fitted(self, seen: Inputs, beta: Complex) -> "Fitted":
        """`beta` is [..., slot seen]: the regression's dual weights."""
        shared = beta @ seen.shared.conj() * self.variances
        ends = np.cumsum([2, len(self.map_variances), len(self.weights)])
        offsets, maps, weights, bridges = np.split(shared, ends, axis=-1)
        pulls = times(seen.own.conj().T, beta.T).T.reshape(*beta.shape[:-1], *self.maps.shape[:2])
        sound = np.tensordot(maps, self.maps, (-1, -1))
        unpulled = self.alive * sound + self.own_means
        offsets, weights = self.offsets + offsets, self.weights + weights
        responses = unpulled + self.own_variances * pulls
        return Fitted(offsets, sound, unpulled, responses, pulls, weights, bridges)

    def effects(self, seen: Inputs, beta: Complex, now: Inputs, faces: Integer) -> Complex:
        """[slot, element, face]: all that an element adds with each face, whichever it shows."""
        die, fit, coupling = self.section.die, self.fitted(seen, beta), self.coupling
        z, loadings, responding = die.reflections[faces], self._loadings, self._responding
        slope = loadings * coupling.gathered(fit.weights, now.moving)
        slope += responding * coupling.scattered(fit.weights, z * loadings)
        for (n, m), weight in zip(self.bridges, fit.bridges.T, strict=True):
            slope[:, [n, m]] += weight[:, None] * z[:, [m, n]]
        others = seen.moving.conj() * responding / len(self.section)
        square = self.misfit * times((others**2).T, beta.T).T
        slope += 2 * self.misfit * times(others.T, (beta * self.overlap(now, seen)).T).T
        slope -= 2 * square * z  # the overlap held the element's own part
        effects: Complex = fit.responses.swapaxes(1, 2) @ die.basis
        return effects + slope[..., None] * die.reflections + square[..., None] * die.reflections**2


@dataclass(frozen=True, eq=False)
class Fitted:
    offsets: Complex
    sound: Complex
    """What the maps give each element."""
    unpulled: Complex
    """With the deviations at their prior's mean."""
    responses: Complex
    pulls: Complex
    """The gradient of the log likelihood in each deviation."""
    weights: Complex
    bridges: Complex
