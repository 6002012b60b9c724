"""What can stand in the way of a verdict, in the words of a report, and what to try."""

from enum import Enum

from otadiag.model.panel import Panel, StatePair


class Cause(Enum):
    NOTHING_ANSWERS = (
        "Nothing responds at all, so the bench is a likelier cause than the panel. Check the "
        "panel's supply, the cables, the frequency, the settling time, and that both antennas face "
        "it. If the noise may hide the panel, raise the power."
    )
    CONSTANT = (
        "Nothing responds: the readings hardly ever change. The receiver has frozen, clips, or "
        "rounds too coarsely, or else the panel is dead. Check the receiver's range and trigger."
    )
    FEW_ANSWER = (
        "Hardly any elements respond, so the others may be dead or just not illuminated. Check the "
        "panel's supply and connectors, and that the antennas cover all of it."
    )
    SLIPPED = (
        "Patterns that were played again no longer read as before, so the later readings were left "
        "out. Look for a loose cable, a failing supply, elements that drop out, or a lost byte "
        "that shifts the board's frames. Then reset the board and run again."
    )
    DIM = (
        "They are too weakly illuminated to judge. Aim both antennas at the panel's centre, move "
        "them back until they cover all of it, and damp any echoes."
    )
    NOISE = (
        "The signal is too weak for the receiver's noise. Raise the power, narrow the bandwidth, "
        "or raise --max-slots. `otadiag doctor` measures the bench."
    )
    JITTER = (
        "The phase jitters from reading to reading, and more power can't help. Give the source and "
        "the receiver one frequency reference, steady the cables, and shield the antennas from "
        "each other."
    )
    COUPLING = (
        "The elements couple so strongly that a response depends on the rest of the pattern. A "
        "calibration helps, and so does a test frequency further from resonance."
    )
    ROUNDING = (
        "The readings are rounded too coarsely to show one element. Raise the receiver's gain, or "
        "have it give more digits."
    )
    CLIPPING = "The receiver clips. Lower its gain or the power, or add an attenuator."
    FROZEN = (
        "The receiver froze: it repeated one reading while the pattern changed. Check its trigger, "
        "and that each read starts a new measurement."
    )
    NO_PHASE = (
        "The readings are all real, as powers are. If the receiver measures no phase, give it "
        "`measures_phase = False`, and have it return linear power, not dB."
    )
    FIELD_IS_FIXED = (
        "With power alone, an element in quadrature to the total field looks stuck, and the direct "
        "path is too strong for the panel to shift that field's phase. Shield the antennas from "
        "each other, or use a receiver that measures phase."
    )
    FLICKER = (
        "Repeats of one pattern jump as an intermittent element would make them, but the element "
        "was not found. Look for a cracked joint or a loose connector."
    )
    OUT_OF_PHASE = (
        "They switch, but out of phase with the rest, as reversed elements do. Check their "
        "polarity and bias, and damp any echoes. If they are few, a calibration can confirm them."
    )
    ERRATIC = (
        "They respond in some patterns and not in others. Look for a bridge to another line, "
        "or a cracked joint."
    )
    MARGINAL = "Their responses lie too near a limit to tell whether they meet it."
    OUT_OF_SLOTS = "The run reached its limit on the number of readings. Raise --max-slots."


DISTORTIONS = Cause.CLIPPING, Cause.ROUNDING
"""Under these, responses no longer add, which can mimic a wrong order or a slow element."""

STALE = (
    "The calibration does not fit this unit, so it was not used. If an antenna or the mount has "
    "moved, calibrate again. If not, check the element order and reset the board."
)
SPOILT = (
    "Can't calibrate: the gain or the phase jumped during the run, as when a cable is bumped, or "
    "the board's frames slipped. Keep the bench still, and calibrate again."
)


def dead_control(panel: Panel, pair: StatePair) -> str:
    states = f"a change from state {pair.low} to state {pair.high}"
    control = states if pair.bit is None else f"{panel.bit_name(pair.bit)} ({states})"
    return (
        f"No element responds to {control}, though they respond otherwise. Check that control "
        "line on the board, the panel's codes and reflections, and the antennas' polarisation."
    )


def weaker_panel(level_db: float | None, gain_db: float) -> str:
    """`gain_db` counts the receiver's gain too, and stands in where the level is not known."""
    if level_db is None:
        return (
            f"The whole panel responds {-gain_db:.0f} dB more weakly than its calibration. Check "
            "its supply and bias. If the power or the receiver's gain was changed, calibrate again."
        )
    return (
        f"But the whole panel responds {-level_db:.1f} dB more weakly than its calibration, taking "
        "the direct path as the reference. Check the panel's supply and bias. If the direct path "
        "has changed, calibrate again."
    )


def missed_by_search(method: str, is_rectangle: bool) -> str:
    cause = "the fault is not one rectangle"
    if is_rectangle:
        cause = "the calibration is too rough for it, or the signal too weak"
    return (
        f"{method} looked for one rectangle and its guess did not hold: {cause}. The verdict comes "
        "from the check of the whole panel. Use the method auto."
    )


def lagging(share: float) -> str:
    return (
        f"Each reading holds {share:.0%} of the one before, however long the wait. Switch off the "
        "receiver's averaging over sweeps, or restart it for each reading."
    )
