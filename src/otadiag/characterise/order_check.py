"""Whether the element order is right, from responses that were measured anyway.

Two antennas illuminate a panel with a smooth wave. A wrong order tears the map of its phase, and
the right one restores it. A mirrored or turned map is just as smooth, so only the antennas'
positions can tell those. A map that is rough in every order says nothing.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from itertools import combinations, permutations

import numpy as np
from scipy import fft

from otadiag.inference.causes import receivers_fault
from otadiag.inference.examination import Examination
from otadiag.inference.inquiry import expectation
from otadiag.inference.referee.polarity import against_the_wave
from otadiag.inference.section import Section
from otadiag.model.arrays import BENDS, TINY, Complex, Integer, direction, power, steps
from otadiag.model.cause import DISTORTIONS
from otadiag.model.order import BYTE, OrderCheck, corner_of, line_order, regular_orders, tile_areas
from otadiag.model.panel import Panel

FEWEST = 30  # elements that respond; with fewer, any order may seem smooth
BRIGHT = 0.35  # of the median; phase may well jump across a null
SMOOTH = 0.07  # the most that smooth waves leave of a map that they fit
ALIGNED = 0.2  # the same for a calibration
BETTER, LEAST_NATS = 1.5, 80.0  # a ratio of misfits, and the evidence that it must amount to
LEAST_MISFIT = 1e-3  # a cubic fits a spherical wave no better
MOST_CHANGES, MOST_TILES, TRIED = 4, 4, 16
ABOUT_AS_EVEN = 0.08  # of the evenness, which a change may lose and still be tried
MOST_BITS, STATES_FIT = 4, 0.85

_MIRROR = "A mirrored or turned order would look the same, so check a corner with `otadiag locate`."
_MEND = "Run `otadiag wiring`, which gives the lines for the bench file, and then calibrate again."
_Changes = Mapping[str, Integer]
"""By its name, the element of the present map that each place would take."""


def order_of(examination: Examination) -> OrderCheck:
    order = _as_measured(examination)
    if order.fits is False and (flaw := receivers_fault(examination)) in DISTORTIONS:
        return OrderCheck(False, f"{flaw.value} As they are, the responses fit another order best.")
    return order


def _as_measured(examination: Examination) -> OrderCheck:
    if not examination.outcomes:
        return unchecked("No responses were measured.")
    panel, (section, standing) = examination.panel, examination.whole()
    die, calibration = section.die, examination.started.calibration
    measured = standing.measured.responses[..., 0] * standing.responds.any(axis=0)
    if wrong := check_bits(panel, die.states, die.solved @ measured):
        return wrong
    responses, expected = np.zeros((2, panel.size), complex)
    is_clear = standing.responds & (standing.measured.errors < standing.measured.sizes / 2)
    responses[section.elements] = (measured * is_clear)[die.widest]
    if not calibration or not examination.started.channels.measures_phase:
        return check_order(panel, responses)
    parts = expectation(calibration, section, examination.opening).parts
    expected[section.elements] = die.responses(parts[..., 0])[die.widest, :, 0]
    return check_order(panel, responses, expected, calibration.source == "geometry")


def check_order(
    panel: Panel, responses: Complex, expected: Complex | None = None, by_position: bool = False
) -> OrderCheck:
    """`responses` is [position], with 0 where there is none. A calibration may have `expected`
    them, perhaps from the antennas' positions."""
    if np.count_nonzero(values := bright(responses)) < FEWEST:
        return unchecked("Too few elements respond for it to show.")
    misfit, rival, changes = smoother_order(panel, values)
    is_torn = rival < SMOOTH and is_far_better(rival, misfit, values)
    # A calibration that was measured in another order is no reason to doubt a smooth map.
    is_smoothest = misfit < min(SMOOTH, rival / BETTER)
    if expected is not None and (by_position or not (is_smoothest or is_torn)):
        names, takes = zip(*_usual_changes(panel.shape, by_position).items(), strict=True)
        given, *others = (_left(expected, values[take]) for take in (slice(None), *takes))
        if min(others) < ALIGNED and is_far_better(BETTER * min(others), given, values):
            cause = "the antennas' positions" if by_position else "the calibration"
            doubt = " If the order is right, check the signs of those positions." * by_position
            best = names[int(np.argmin(others))]
            return OrderCheck(False, _wrong(f"The responses fit {cause}", [best]) + doubt)
        if by_position and given < ALIGNED and is_far_better(given, min(others), values):
            return OrderCheck(True, "The responses fit the antennas' positions in no other order.")
    if is_torn:
        return OrderCheck(False, _wrong("The phase runs smoothly over the panel", changes))
    if misfit > SMOOTH:
        return unchecked("The phase jumps between elements, from echoes, noise or an odd order.")
    if not is_smoothest:
        return unchecked("With the antennas where they are, another order fits about as well.")
    return OrderCheck(True, f"The phase runs smoothly over the panel in this order. {_MIRROR}")


def unchecked(why: str) -> OrderCheck:
    return OrderCheck(None, f"{why} Check it with `otadiag wiring` or `otadiag locate`.")


def _wrong(what: str, changes: Sequence[str]) -> str:
    return (
        f"The element order is wrong. {what} only in another order, such as: "
        f"{'; then '.join(changes)}. {_MEND}"
    )


def bright(responses: Complex) -> Complex:
    """With 0 for the dim ones."""
    sizes = abs(responses)
    lit: Complex = responses * (sizes > BRIGHT * np.median(sizes[sizes > 0] if sizes.any() else 0))
    return lit


def smoother_order(
    panel: Panel, values: Complex, changes: _Changes | None = None
) -> tuple[float, float, list[str]]:
    """The misfit of smooth waves, the least in any other order, and the changes that give that.

    Bends are quick to sum, so they pick the changes that are worth a fit.
    """
    changes = _usual_changes(panel.shape, False) if changes is None else changes
    section, names, takes = Section(panel, np.arange(panel.size)), [*changes], [*changes.values()]
    given, best, made = _misfit_of_waves(section, values), np.inf, list[str]()
    while len(made) < MOST_CHANGES:
        now = _evenness(values.reshape(panel.shape))
        each = [_evenness(values[take].reshape(panel.shape)) for take in takes]
        gains = np.round(np.subtract(each, now), 6)
        tried = [at for at in np.argsort(-gains, kind="stable") if gains[at]][:TRIED]
        tried = [at for at in tried if gains[at] > min(gains[tried[0]], 0) - ABOUT_AS_EVEN * now]
        misfits = {at: _misfit_of_waves(section, values[takes[at]]) for at in tried}
        at = min(misfits, key=lambda at: round(np.log(misfits[at]), 1), default=None)
        if at is None or misfits[at] > best / BETTER:
            break
        values, best, made = values[takes[at]], misfits[at], [*made, names[at]]
        if best > given:
            break
    return given, best, made


def _misfit_of_waves(section: Section, values: Complex) -> float:
    """The share of the power that the direct wave and one echo leave. Signs are free, as reversed
    elements say nothing of the order."""
    lit, phasors = values != 0, direction(values) * (values != 0)
    errors = against_the_wave(section, phasors)
    flat = (abs(values) * errors * np.copysign(1, errors.real))[lit]
    down, across = section.plane[lit].T
    smooth = np.c_[section.tiles[lit], down, across, down**2, down * across, across**2]
    left, size = flat - smooth @ np.linalg.lstsq(smooth, flat)[0], 4 * np.array(section.shape)
    grid = np.zeros(size, complex)
    grid[*section.places[lit].T] = left
    peak = np.unravel_index(abs(fft.fft2(grid)).argmax(), size)
    both = np.c_[smooth, smooth * np.exp(2j * np.pi * section.places[lit] @ (peak / size))[:, None]]
    left = flat - both @ np.linalg.lstsq(both, flat)[0]
    return (
        float(power(left).sum() / (len(flat) - both.shape[1]) / power(flat).mean()) + LEAST_MISFIT
    )


def _left(expected: Complex, values: Complex) -> float:
    """The mean of 1 − cos of the phase errors, where a reversal counts as a right angle."""
    ratios = direction(values * expected.conj())[values != 0]
    errors = ratios * direction(ratios.sum()).conj()
    return float((1 - errors.real).clip(max=1).mean()) + LEAST_MISFIT


def is_far_better(best: float, given: float, values: Complex) -> bool:
    return bool(np.log(given / best) > max(np.log(BETTER), LEAST_NATS / np.count_nonzero(values)))


def _evenness(values: Complex) -> float:
    """A smooth wave's phase bends alike everywhere, so its second differences add up."""
    phasors = direction(values) * (values != 0)
    return float(sum(abs(steps(phasors, axes).sum()) for axes in BENDS))


@lru_cache(maxsize=4)
def _usual_changes(shape: tuple[int, int], flips: bool) -> _Changes:
    cells = line_order(shape)
    orders = regular_orders(cells, flips).items()
    changes: dict[str, Integer] = {name: np.argsort(places) for name, places in orders}
    for way, by in (("early", -BYTE), ("late", BYTE)):
        changes[f"every state a byte {way}, as when a board's frames slip"] = np.roll(cells, by)
    turns: dict[str, Callable[[Integer], Integer]] = {
        "turned by 180°": lambda tile: np.rot90(tile, 2),
        "mirrored": np.fliplr,
        "upside down": np.flipud,
        "turned left": np.rot90,
        "turned right": lambda tile: np.rot90(tile, -1),
    }
    for tiles in (tiles for tiles in tile_areas(shape) if len(tiles) <= MOST_TILES):
        size = "x".join(map(str, tiles[0].shape[::-1]))
        for one, other in combinations(tiles, 2):
            both = " and at ".join(corner_of(tile, shape[1]) for tile in (one, other))
            changes[f"the {size} tiles at {both} swapped"] = moved(
                cells, [one, other], [other, one]
            )
        for tile in tiles:
            for name, turn in turns.items():
                if turn(tile).shape == tile.shape:
                    name = f"the {size} tile at {corner_of(tile, shape[1])} {name}"
                    changes[name] = moved(cells, [tile], [turn(tile)])
    others = {name: take.ravel() for name, take in changes.items()}
    return {name: take for name, take in others.items() if (take != cells.ravel()).any()}


def moved(cells: Integer, places: list[Integer], elements: list[Integer]) -> Integer:
    take = cells.flatten()
    take[np.ravel(places)] = np.ravel(elements)
    return take


def check_bits(panel: Panel, states: Integer, responses: Complex) -> OrderCheck | None:
    """A fault, if responses [state, any] follow the reflections only with the bits exchanged."""
    codes, width = panel.state_codes, max(panel.state_codes).bit_length()
    if panel.control != "bits" or not 1 < width <= MOST_BITS:
        return None
    measured, fits = responses - responses.mean(axis=0), {}
    for bits in permutations(range(width)):
        arriving = [sum((code >> b & 1) << to for b, to in enumerate(bits)) for code in codes]
        if set(arriving) == set(codes):
            shape = np.array([panel.reflections[codes.index(arriving[s])] for s in states])
            shape -= shape.mean()
            # Either sign of phase is in use.
            shared = max(power(way @ measured).sum() for way in (shape, shape.conj()))
            mended = tuple(codes[arriving.index(code)] for code in codes)
            fits[mended] = shared / (power(shape).sum() * power(measured).sum() + TINY)
    best = max(fits, key=fits.__getitem__)
    if not fits[codes] < STATES_FIT < fits[best] or 1 - fits[codes] < 2 * BETTER * (1 - fits[best]):
        return None
    return OrderCheck(
        False,
        "The order of each element's bits is wrong: the states follow their reflections only with "
        f"the bits exchanged. Under `panel`, set `codes: {list(best)}`, and then calibrate again.",
    )
