"""Finding a panel's element order over the air, from a few moves of the receiving antenna."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from otadiag.characterise.matching import turns, unwrapped
from otadiag.characterise.order_check import bright
from otadiag.characterise.placing import ElementOrder, placed
from otadiag.characterise.sweeping import bits_plan, responses_plan
from otadiag.errors import BenchError, UsageError
from otadiag.events import Listener, Started
from otadiag.model.arrays import Complex, Mask, Real, is_between
from otadiag.model.cause import Cause
from otadiag.model.devices import Bench
from otadiag.model.geometry import SPEED_OF_LIGHT
from otadiag.model.panel import Panel, elements_of
from otadiag.session.conduct import conduct
from otadiag.session.orchestrator import Orchestrator
from otadiag.session.settling import find_wait
from otadiag.session.starting import start_of
from otadiag.storage.files import AnyPath

PHASE = "wiring"
FEWEST_A_SIDE, FEWEST, MOST = 3, 30, 4096  # elements
DISTANCES = 0.05, 100.0  # metres
SHORT_SPAN, LONG_SPAN, LEAST_SPAN = 0.55, 1.6, 0.05  # turns of phase across the panel
LEAST_AGREEMENT = 0.25  # of turns that have not wrapped: it is reached at 0.8 of a turn
LONGEST_MOVE = 0.5  # of the distance
MOST_ALIKE = 0.85  # the correlation of the two moves' turns
WAYS = "to the right", "upwards"

Move = Callable[[float, float], object]


def find_order(
    bench: Bench,
    move: Move,
    *,
    distance: float = 1.5,
    seed: int = 0,
    record: AnyPath | None = None,
    on_event: Listener | None = None,
    meta: Mapping[str, str] | None = None,
) -> ElementOrder:
    """Find where each element really is. The unit may have faults.

    `move(right, up)` must put the receiving antenna so many metres from where it started, as seen
    by someone who faces the panel. RF is off meanwhile, and the last call is `move(0, 0)`.
    `distance` is the antenna's rough distance from the panel, in metres.

    Raises `UsageError` if the bench can't show the order, and `BenchError` if it fails or a move
    was far too small or too large.
    """
    started = replace(start_of(PHASE, bench, seed, None, None, meta), max_slots=None)
    steps = first_moves(started, distance)
    if not callable(move):
        raise UsageError("move must be a function: move(right, up), in metres.")
    panel, band = bench.panel, np.array(started.channels.frequencies or [0])
    channel = int(abs(band - (panel.frequency or band.mean())).argmin())

    def work(orchestrator: Orchestrator) -> ElementOrder:
        def responses_at(place: Real | None) -> Complex:
            if place is not None:
                move(*map(float, place))
            rng = np.random.default_rng(seed)  # the same patterns make the same errors
            return orchestrator.run(responses_plan(panel, channel, rng, PHASE, opposites=True))

        orchestrator.run(find_wait(orchestrator))
        if wrong := orchestrator.run(bits_plan(panel, channel, np.random.default_rng(seed), PHASE)):
            raise UsageError(wrong.finding)
        order = _from_stops(panel, responses_at, steps, distance)
        move(0.0, 0.0)
        return replace(order, slots=orchestrator.slots)

    return conduct(bench, started, work, record, on_event)


def first_moves(started: Started, distance: float) -> Real:
    """The metres to the right and upwards. It refuses a bench that can't show the order."""
    panel = started.panel
    assert panel is not None
    if not is_between(distance, *DISTANCES):
        raise UsageError(f"The distance is {distance!r:.60}; give metres, from 0.05 to 100.")
    if not started.channels.measures_phase:
        raise UsageError(
            "Finding the element order needs a receiver that measures phase. With power alone, "
            "check the corners with `otadiag locate`."
        )
    if min(panel.shape) < FEWEST_A_SIDE or not FEWEST <= panel.size <= MOST:
        raise UsageError(
            f"Finding the element order needs {FEWEST} to {MOST:,} elements, with at least "
            f"{FEWEST_A_SIDE} on each side. Check this panel with `otadiag locate`."
        )
    pitch = np.full(2, 1 / 2)  # in wavelengths; the longer moves make up for a wrong guess
    if panel.pitch and panel.frequency:
        pitch = np.array(panel.pitch) * panel.frequency / SPEED_OF_LIGHT
    steps = np.minimum(SHORT_SPAN / pitch / (panel.columns, panel.rows), LONGEST_MOVE) * distance
    return np.array([float(f"{step:.2g}") for step in steps])


def _from_stops(
    panel: Panel, responses_at: Callable[[Real | None], Complex], steps: Real, distance: float
) -> ElementOrder:
    """Short moves first. If they leave doubt, longer ones the other way sharpen them."""
    home = responses_at(None)
    responds = _responding(home)
    stops, spans = [], []
    for step, way in zip(np.diag(steps), WAYS, strict=True):
        stops.append(responses_at(step))
        responds &= _responding(stops[-1])
        turned, agreement = turns(home[responds], stops[-1][responds])
        spans.append(np.sqrt(12) * turned.std() / (2 * np.pi))
        if agreement < LEAST_AGREEMENT or spans[-1] < LEAST_SPAN:
            size = "large, or echoes are strong" if agreement < LEAST_AGREEMENT else "small"
            raise BenchError(
                f"The move {way} was too {size}. It should be {100 * step.sum():g} cm, from where "
                f"the antenna started. Check that, the panel's `pitch`, and that the antenna is "
                f"about {distance:g} m from the panel and roughly in front of it. Put it back on "
                "its mark before you start again."
            )

    def order_from(turned: Real, among: Mask) -> ElementOrder:
        places, description = placed(panel, among, turned, abs(home[among]))
        silent = elements_of((home == 0).reshape(panel.shape))
        return ElementOrder(
            places=places.reshape(panel.shape), description=description, silent=tuple(silent)
        )

    short = np.transpose([turns(home[responds], stop[responds])[0] for stop in stops])
    if abs(np.corrcoef(short.T)[0, 1]) > MOST_ALIKE:
        raise BenchError(
            "The two moves were along one line. Put the antenna back on its mark and start again: "
            "the first move is to the right, and the second straight up from the mark. If they "
            "were, put the antenna nearer to the panel's axis."
        )
    order = order_from(short, responds)
    if (order.places.ravel()[responds] >= 0).all():
        return order
    lengths = np.minimum(
        steps * LONG_SPAN / np.maximum(spans, SHORT_SPAN / 2), LONGEST_MOVE * distance
    )
    long = [responses_at(-step.round(2)) for step in np.diag(lengths)]
    among = responds & _responding(long[0]) & _responding(long[1])
    short = short[among[responds]].T
    far = [unwrapped(home[among], long[a][among], short[a], short[1 - a]) for a in (0, 1)]
    ways = np.sign((far * short).sum(axis=1, keepdims=True))  # whichever way they were made
    return max(order_from(np.vstack([short + ways * far, short]).T, among), order, key=len)


def _responding(responses: Complex) -> Mask:
    responds: Mask = bright(responses) != 0
    if responds.sum() < max(FEWEST - 6, len(responds) / 3):
        raise BenchError(f"Too few elements respond to find their order. {Cause.DIM.value}")
    return responds
