"""How a driver knows one of our emulators, so that results through it say they are simulated."""

EMULATED_SERIAL = "EMULATED"


def marked_model(model: str, serial: str) -> str:
    """Calibrations are matched on the model, so an emulator's never serve on a real receiver."""
    return f"{model} (emulated)" if serial == EMULATED_SERIAL else model
