"""Drivers for boards and receivers, and emulators of them."""
