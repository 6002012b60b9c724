"""The values that calibrations and records share, to and from JSON."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict
from types import SimpleNamespace
from typing import Any

from otadiag.errors import ConfigError
from otadiag.model.channels import Channels
from otadiag.model.devices import Identity
from otadiag.model.panel import Panel, WiringGroup

Json = dict[str, Any]

MALFORMED = (ArithmeticError, AttributeError, LookupError, RecursionError, TypeError, ValueError)
"""What decoding raises when well-formed JSON holds the wrong things."""


@contextmanager
def decoding(complaint: str, damage: tuple[type[Exception], ...] = MALFORMED) -> Iterator[None]:
    """What a damaged file makes the block raise becomes the complaint."""
    try:
        yield
    except ConfigError:
        raise
    except damage as error:
        raise ConfigError(complaint) from error


def check_format(document: Json, newest: int, name: str) -> None:
    if int(document["format"]) > newest:
        raise ConfigError(
            f"{name} has format {int(document['format'])}, and this otadiag reads up to {newest}. "
            "Upgrade otadiag."
        )


def encode_complex(values: Iterable[complex]) -> list[list[float]]:
    return [[float(value.real), float(value.imag)] for value in values]


def decode_complex(pairs: Iterable[Iterable[float]]) -> list[complex]:
    return [complex(float(real), float(imaginary)) for real, imaginary in pairs]


def decode_pair(pair: Iterable[int]) -> tuple[int, int]:
    first, second = pair
    return int(first), int(second)


def decode_channels(fields: Json | None) -> Channels:
    """Files of format 1 have no such entry."""
    return Channels.of(SimpleNamespace(**fields or {}))


def encode_panel(panel: Panel) -> Json:
    return asdict(panel) | {"reflections": encode_complex(panel.reflections)}


def decode_panel(fields: Json) -> Panel:
    return Panel(
        fields["columns"],
        fields["rows"],
        decode_complex(fields["reflections"]),
        frequency=fields["frequency"],
        pitch=fields["pitch"],
        codes=fields["codes"],
        control=fields["control"],
        unpopulated=[decode_pair(pair) for pair in fields.get("unpopulated", ())],
        polarisations=fields.get("polarisations", ()),
        wiring=[
            WiringGroup(
                str(g["kind"]), decode_pair(g["columns"]), decode_pair(g["rows"]), str(g["name"])
            )
            for g in fields["wiring"]
        ],
    )


def encode_instruments(instruments: Mapping[str, Identity]) -> Json:
    return {
        role: {
            "model": str(identity.model),
            "serial": str(identity.serial),
            "firmware": str(identity.firmware),
            "address": str(identity.address),
            "details": {str(name): str(value) for name, value in identity.details.items()},
        }
        for role, identity in instruments.items()
    }


def decode_instruments(fields: Json) -> dict[str, Identity]:
    return {
        role: Identity(
            str(device["model"]),
            serial=str(device["serial"]),
            firmware=str(device["firmware"]),
            address=str(device["address"]),
            details={name: str(value) for name, value in device["details"].items()},
        )
        for role, device in fields.items()
    }
