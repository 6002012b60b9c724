"""Touchstone files, versions 1 and 2, as the IBIS Open Forum specifies them."""

import re
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from otadiag.errors import ConfigError
from otadiag.model import units
from otadiag.model.arrays import Complex, Real
from otadiag.storage.importers.tables import SCPI_NO_VALUE
from otadiag.storage.importers.text import MAX_TEXT_BYTES, read_text

MAX_PORTS = 9
NOISE_VALUES = 5  # on a line of noise data

_SUFFIX = re.compile(r"\.(?:s([0-9]+)p|ts)", re.I)
_KEYWORD = re.compile(r"\[([^]]*)\](.*)")
_MODE = re.compile(r"s([1-9])|([dc])([1-9]),([1-9])")
_NUMBER = re.compile(units.NUMBER)
_OPTIONS = {
    "unit": ("ghz", "hz", "khz", "mhz", "thz"),  # each one's default comes first
    "kind": ("s", "y", "z", "h", "g"),
    "form": ("ma", "db", "ri"),
}
_KEYWORDS = (
    *("version", "number of ports", "two port data order", "number of frequencies"),
    *("number of noise frequencies", "reference", "matrix format", "mixed mode order"),
)
_LISTS = ("reference", "mixed mode order")  # which may run over several lines
_DEFAULT_OHMS = 50.0
# +1 where a port's row of the matrix gives its voltage, and -1 where it gives its current.
_GIVES_VOLTAGE = {"z": [1], "y": [-1], "h": [1, -1], "g": [-1, 1]}


class _Malformed(Exception):
    def __init__(self, fault: str, line: int | None = None) -> None:
        super().__init__(f"{f', line {line}' if line else ''}: {fault}")


@dataclass(frozen=True)
class Network:
    frequencies: Real
    s: Complex
    """[frequency, to port, from port], single-ended."""

    @property
    def parameters(self) -> dict[str, Complex]:
        """Each one against frequency, by names such as `S21`."""
        return {f"S{i + 1}{j + 1}": self.s[:, i, j] for i, j in np.ndindex(self.s.shape[1:])}


@dataclass
class _Contents:
    options: list[str] | None = None
    keywords: dict[str, list[str]] = field(default_factory=dict)
    lines: dict[int, list[str]] = field(default_factory=dict)
    """The network data, by line number."""

    def word(self, keyword: str, *choices: str) -> str:
        """The first choice is the default."""
        word = " ".join(self.keywords.get(keyword, choices[:1]))
        if word not in choices:
            raise _Malformed(f"[{keyword.title()}] must be one of {', '.join(choices)}")
        return word

    def count(self, keyword: str) -> int | None:
        if keyword not in self.keywords:
            return None
        if not re.fullmatch(r"\+?[0-9]{1,9}", written := " ".join(self.keywords[keyword])):
            raise _Malformed(f"[{keyword.title()}] must be a whole number")
        return int(written)


def is_touchstone(path: Path) -> bool:
    return bool(_SUFFIX.fullmatch(path.suffix))


def read_touchstone(path: Path) -> Network:
    text = read_text(path, "Touchstone file", MAX_TEXT_BYTES)
    try:
        with np.errstate(all="ignore"):
            return _network(_contents(text), path)
    except _Malformed as error:
        raise ConfigError(f"{path}{error}. Correct the file, or export it again.") from None


def _contents(text: str) -> _Contents:
    contents, keyword = _Contents(), ""
    for number, whole in enumerate(text.lower().split("\n"), start=1):
        line = whole.partition("!")[0].strip()
        match = _KEYWORD.match(line)
        name = " ".join(re.findall("[^ \t_-]+", match[1])) if match else None
        if not line or (keyword == "begin information" and name != "end information"):
            continue
        if name in ("noise data", "end"):
            break
        if match and name is not None:
            keyword, line = name, match[2]
            if name not in (*_KEYWORDS, "network data", "begin information", "end information"):
                raise _Malformed(f"[{match[1]:.40}] is not a keyword that can be read", number)
            if name in _KEYWORDS and (name in contents.keywords or contents.lines):
                raise _Malformed(f"[{name.title()}] must come once, before the data", number)
        _file_line(contents, keyword, line, number, bool(match))
    return contents


def _file_line(contents: _Contents, keyword: str, line: str, number: int, is_first: bool) -> None:
    if line.startswith("#"):
        if contents.options is None:  # later ones do not count
            contents.options = line[1:].split()
    elif keyword in _KEYWORDS and (is_first or _is_unfinished(contents, keyword)):
        contents.keywords.setdefault(keyword, []).extend(re.sub(r"\s*,\s*", ",", line).split())
    elif values := line.split():
        contents.lines[number] = values


def _is_unfinished(contents: _Contents, keyword: str) -> bool:
    needed = contents.count("number of ports") if keyword in _LISTS else 1
    return len(contents.keywords[keyword]) < (needed or 1)


def _network(contents: _Contents, path: Path) -> Network:
    ports = _ports(contents, path)
    options, ohms = _options(contents, ports)
    half = contents.word("matrix format", "full", "lower", "upper")
    entries = ports**2 if half == "full" else ports * (ports + 1) // 2
    table = _table(contents, ports, 1 + 2 * entries)
    values = _complex(table[:, 1::2], table[:, 2::2], options["form"])
    matrix = _matrix(contents, values, ports, half)
    modes, mode_ohms = _modes(contents, ports)
    if options["kind"] != "s":
        is_normalised = contents.word("version", "1.0", "1.1", "2.0", "2.1").startswith("1")
        ohms = np.ones(ports) if is_normalised else mode_ohms * (modes**2 @ ohms)
        matrix = _scattering(matrix, options["kind"], ohms)
    if "mixed mode order" in contents.keywords:
        matrix = modes.T @ matrix @ modes
    frequencies = table[:, 0] * units.FREQUENCY.scales[options["unit"]]
    if not (np.isfinite(matrix).all() and np.isfinite(frequencies).all()):
        raise _Malformed("some values are not finite")
    return Network(frequencies, matrix)


def _ports(contents: _Contents, path: Path) -> int:
    digits = re.sub(r"\D", "", path.suffix)
    declared = contents.count("number of ports")
    if digits and declared not in (None, int(digits)):
        raise _Malformed(f"its name says {digits} ports, but [Number of Ports] says {declared}")
    ports = int(digits) if digits else declared
    if not ports or ports > MAX_PORTS:
        raise _Malformed(f"its name or [Number of Ports] must give 1 to {MAX_PORTS} ports")
    return ports


def _options(contents: _Contents, ports: int) -> tuple[dict[str, str], Real]:
    """The option line's parts may come in any order, and each may be left out."""
    if contents.options is None:
        raise _Malformed("it does not give its units, in a line like `# Hz S RI R 50`")
    options: dict[str, str] = {}
    resistances = []
    for word in re.sub(r"\br(?=[0-9])", "r ", " ".join(contents.options)).split():
        name = next((name for name, choices in _OPTIONS.items() if word in choices), None)
        if name and name not in options:
            options[name] = word
        elif word != "r":
            resistances.append(word)
    ohms = _ohms(resistances, ports)
    if "reference" in contents.keywords:
        ohms = _ohms(contents.keywords["reference"], ports)
    return {name: choices[0] for name, choices in _OPTIONS.items()} | options, ohms


def _ohms(words: list[str], ports: int) -> Real:
    with suppress(ValueError):
        ohms = np.array([complex(word).real for word in words] or [_DEFAULT_OHMS])
        if (ohms > 0).all():
            return np.broadcast_to(ohms, ports)
    raise _Malformed(
        f"can't read {' '.join(words)!r:.40} as an option, like those of `# Hz S RI R 50`, or as "
        "the ports' resistances"
    )


def _table(contents: _Contents, ports: int, width: int) -> Real:
    """[frequency, value]. Each frequency begins a line, which shows a wrong number of ports."""
    declared = contents.count("number of frequencies")
    values: list[float] = []
    for number, cells in contents.lines.items():
        line, filled = _floats(cells, number), len(values) % width
        may_be_noise = ports == 2 and declared is None and not filled and len(line) == NOISE_VALUES
        if may_be_noise and values and line[0] <= values[-width]:
            break
        splits_a_pair = declared is None and (filled + len(line)) % 2 == 0
        if filled + len(line) > width or splits_a_pair:
            raise _Malformed(f"a {ports}-port file has {width} numbers for each frequency", number)
        values += line
    count, left_over = divmod(len(values), width)
    if left_over or not count:
        raise _Malformed(f"it ends early: a {ports}-port has {width} numbers for each frequency")
    if declared not in (None, count):
        raise _Malformed(f"it has {count} frequencies, but [Number of Frequencies] says {declared}")
    return np.reshape(values, (count, width))


def _floats(cells: list[str], number: int) -> list[float]:
    with suppress(ValueError):
        if "_" not in "".join(cells):
            return list(map(float, cells))  # -inf dB is a value
    wrong = next(cell for cell in cells if not _NUMBER.fullmatch(cell))
    raise _Malformed(f"{wrong!r:.40} is not a number with a decimal point", number)


def _complex(first: Real, second: Real, form: str) -> Complex:
    if form == "ri":
        return np.asarray(first + 1j * second)
    if form == "ma" and (first < 0).any():
        raise _Malformed("a magnitude is negative; if the values are dB, the # line must say DB")
    if (abs(second) >= SCPI_NO_VALUE).any():
        raise _Malformed("a phase is 9.9e37, as an instrument writes when it has no value")
    magnitude = 10 ** (first / 20) if form == "db" else first
    return np.asarray(magnitude * np.exp(1j * np.radians(second)))


def _matrix(contents: _Contents, values: Complex, ports: int, half: str) -> Complex:
    if half != "full":
        rows, columns = np.tril_indices(ports) if half == "lower" else np.triu_indices(ports)
        matrix = np.zeros((len(values), ports, ports), complex)
        matrix[:, rows, columns] = matrix[:, columns, rows] = values
        return matrix
    by_columns = ports == 2 and contents.word("two port data order", "21_12", "12_21") == "21_12"
    full = values.reshape(-1, ports, ports)
    return full.transpose(0, 2, 1) if by_columns else full


def _modes(contents: _Contents, ports: int) -> tuple[Real, Real]:
    """[mode, port]: each mode's wave. And each mode's reference, over that of its ports."""
    written = contents.keywords.get("mixed mode order")
    if written is None:
        return np.eye(ports), np.ones(ports)
    waves, ohms = np.zeros((len(written), MAX_PORTS)), np.ones(len(written))
    for index, mode in enumerate(map(_MODE.fullmatch, written)):
        if mode and mode[1]:
            waves[index, int(mode[1]) - 1] = 1
        elif mode:
            sign, ohms[index] = (-1, 2) if mode[2] == "d" else (1, 0.5)
            waves[index, [int(mode[3]) - 1, int(mode[4]) - 1]] = np.array([1, sign]) / np.sqrt(2)
    waves = waves[:, :ports]
    if len(written) != ports or not np.allclose(waves @ waves.T, np.eye(ports)):
        raise _Malformed("[Mixed-Mode Order] must cover each port once, like D1,2 C1,2 S3")
    return waves, ohms


def _scattering(matrix: Complex, kind: str, ohms: Real) -> Complex:
    ports = len(ohms)
    if len(_GIVES_VOLTAGE[kind]) not in (1, ports):
        raise _Malformed(f"{kind.upper()} parameters need two ports")
    sign = np.broadcast_to(_GIVES_VOLTAGE[kind], ports)
    scale = ohms ** (-sign / 2)
    normalised, identity = scale[:, None] * matrix * scale, np.eye(ports)
    try:
        s: Complex = sign[:, None] * np.linalg.solve(normalised + identity, normalised - identity)
    except np.linalg.LinAlgError:
        raise _Malformed(f"its {kind.upper()} parameters have no S parameters") from None
    return s
