"""How a driver knows one of our emulators, so that results through it say they are simulated."""

EMULATED_SERIAL = "EMULATED"
EMULATED_MINOR_VERSION = 0xEE  # of the firmware, where a device has no serial number


def marked_model(model: str, serial: str) -> str:
    """Calibrations are matched on the model, so an emulator's never serve on a real receiver."""
    return f"{model} (emulated)" if serial == EMULATED_SERIAL else model
