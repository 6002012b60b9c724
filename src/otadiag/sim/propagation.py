"""From the transmitter, by way of the panel, to the receive antennas, at one frequency."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from otadiag.model.arrays import Complex, Real
from otadiag.model.geometry import line_of_sight, wavenumber
from otadiag.model.panel import Panel
from otadiag.sim.coupling import coupler
from otadiag.sim.dipoles import dipole_scatterer, mutual_matrix
from otadiag.sim.scene import ELEMENT_PATH, Scene

BOUNCES = 3  # of the field between elements; a fourth changes under 0.1%
WALL_IMAGE = np.array([3.5, -1.0, 0.5])  # metres from the transmitter to its mirror image


class Propagation:
    """`elements` has their positions as mounted, [row, column, xyz]."""

    def __init__(self, scene: Scene, elements: Real, frequency: float) -> None:
        self.frequency = frequency
        panel = replace(scene.panel, frequency=frequency, wiring=())
        k = wavenumber(panel)
        transmitter, receivers = scene.antenna_positions()
        echo = line_of_sight(transmitter + WALL_IMAGE, elements, k)
        incident = ELEMENT_PATH * (scene.illumination(transmitter, elements, k) + scene.echo * echo)
        self._scatter = _scatterer(scene, panel, np.asarray(incident, complex))
        self._scene, self._elements, self._transmitter, self._k = scene, elements, transmitter, k
        self.place_receivers(receivers)

    def place_receivers(self, receivers: Real) -> None:
        scene, elements, k = self._scene, self._elements, self._k
        self._outgoing = np.stack([scene.illumination(r, elements, k).ravel() for r in receivers])
        direct = line_of_sight(self._transmitter, receivers, k)
        self._direct = ELEMENT_PATH * scene.direct_path * direct

    def field(self, reflections: Complex) -> Complex:
        """[antenna]."""
        field: Complex = self._direct + self._outgoing @ self._scatter(reflections).ravel()
        return field


def _scatterer(scene: Scene, panel: Panel, incident: Complex) -> Callable[[Complex], Complex]:
    if not scene.coupling:
        return lambda gamma: gamma * incident
    if scene.dipoles:
        assert panel.pitch is not None
        k = wavenumber(panel)
        mutual = mutual_matrix(panel.shape, (k * panel.pitch[0], k * panel.pitch[1]))
        return dipole_scatterer(scene.coupling * mutual, incident)
    couple = coupler(panel, scene.coupling)

    def scatter(gamma: Complex) -> Complex:
        scattered = gamma * incident
        for _ in range(BOUNCES):
            scattered = gamma * (incident + couple(scattered))
        return scattered

    return scatter
