import io
import json
import re
from pathlib import Path

import pytest
from serial.tools import list_ports
from serial.tools.list_ports_common import ListPortInfo

from otadiag.cli import main
from otadiag.config.locations import user_file
from otadiag.station.setup import load_setup

NO_VNA = "TCPIP::127.0.0.1::1::SOCKET"
FILE = Path("otadiag.yaml")


@pytest.fixture
def answering(monkeypatch):
    built_in, board = ListPortInfo("COM1", True), ListPortInfo("COM7", True)
    board.vid, board.product = 0x0403, "Open Source RIS"
    monkeypatch.setattr(list_ports, "comports", lambda: [built_in, board])

    def run(*answers):
        monkeypatch.setattr("sys.stdin", io.StringIO("".join(f"{a}\n" for a in answers)))
        return main(["init"])

    return run


def test_it_offers_the_ports_with_usb_first(answering, capsys):
    assert answering("1", "", "127.0.0.1", "") == 0
    assert "1  COM7  Open Source RIS" in capsys.readouterr().out
    setup = load_setup()
    assert setup.surface.addresses == ["COM7"]
    assert setup.receiver.addresses == ["TCPIP::127.0.0.1::5025::SOCKET"]
    assert setup.panel.frequency == 5.53e9


def test_a_bad_answer_is_asked_again(answering, capsys):
    assert answering("3", "", "radio", "Pluto", "", "127.0.0.1", "5,5 GHz", "2 Hz", "5500MHz") == 0
    printed = capsys.readouterr()
    assert "decimal point" in printed.out
    assert "interpolated" in printed.err
    assert "otadiag diagnose --irs PORT" in printed.out
    setup = load_setup(irs="COM3")
    assert (setup.receiver.addresses, setup.panel.frequency) == (["ip:127.0.0.1"], 5.5e9)


def test_nothing_is_written_if_the_answers_run_out(answering, capsys):
    assert answering("1") == 2
    assert "--vna RESOURCE" in capsys.readouterr().err
    assert not FILE.exists()


def test_it_replaces_a_file_only_when_told():
    FILE.write_text("mine")
    assert main(["init", "--vna", NO_VNA]) == 2
    assert FILE.read_text() == "mine"
    assert main(["init", "--vna", NO_VNA, "--force"]) == 0
    assert load_setup().receiver.addresses == [NO_VNA]


@pytest.mark.parametrize(
    "flags",
    [
        ["--vna", "nonsense"],
        ["--vna", NO_VNA, "--pluto", "ip:127.0.0.1"],
        ["--vna", NO_VNA, "--irs", "COM3\nsimulator: {}"],
        ["--vna", NO_VNA, "--frequency", "5.53"],
        ["--vna", NO_VNA, "--faults", "none"],
        ["--sim", "--irs", "COM3"],
        ["--sim", "--faults", "blob"],
        ["--sim", "--out", ".", "--force"],
        ["--sim", "--out", "a.yaml", "--user"],
    ],
)
def test_wrong_flags_write_nothing(flags):
    assert main(["init", *flags]) == 2
    assert list(Path().iterdir()) == []


def test_an_address_stays_text():
    assert main(["init", "--vna", NO_VNA, "--irs", "usb:Jo's #1: [RIS]"]) == 0
    assert load_setup().surface.addresses == ["usb:Jo's #1: [RIS]"]


@pytest.mark.parametrize("receiver", [["--vna", NO_VNA], ["--pluto", "ip:127.0.0.1"]])
def test_the_commented_settings_work_and_show_the_drivers_defaults(receiver):
    main(["init", *receiver])
    defaults = load_setup().receiver.settings.model_dump()
    FILE.write_text(re.sub(r"(?m)^( *)# (\w+: )", r"\1\2", FILE.read_text()))
    setup = load_setup()
    assert setup.receiver.settings.model_dump() == defaults
    assert (setup.surface.addresses, setup.calibration_path) == (["COM3"], Path("golden.npz"))


def test_it_says_when_another_file_comes_first(capsys):
    main(["init", "--sim", "--user"])
    assert load_setup().path == user_file()
    assert "--bench" not in capsys.readouterr().out
    main(["init", "--sim", "--out", "other.yaml"])
    assert "otadiag diagnose --bench other.yaml" in capsys.readouterr().out


def test_the_simulated_file_is_the_built_in_bench():
    main(["init", "--sim"])
    assert load_setup().simulation == load_setup(sim=True).simulation


def test_calibrate_and_diagnose_agree_on_where_the_calibration_is(capsys):
    main(["init", "--sim", "--faults", "2x2"])
    bench, small = Path("otadiag.yaml"), "panel: {preset: opensourceris, columns: 6, rows: 6}"
    bench.write_text(bench.read_text().replace("panel: opensourceris", small))
    assert main(["diagnose", "--method", "bayes"]) == 2
    assert main(["calibrate"]) == 0
    capsys.readouterr()
    assert main(["diagnose", "--method", "bayes", "--json"]) == 1
    found = json.loads(capsys.readouterr().out)["defective"]
    assert list(map(tuple, found)) == load_setup().simulated_unit().faults.defective


def test_the_next_steps_on_hardware_include_the_wiring(capsys):
    assert main(["init", "--vna", "TCPIP::127.0.0.1::1::SOCKET"]) == 0
    next_steps = capsys.readouterr().out.partition("Next:")[2]
    assert "otadiag wiring --irs PORT" in next_steps
    assert max(map(len, next_steps.splitlines())) <= 80


@pytest.mark.parametrize(
    ("flags", "drivers"),
    [
        (["--vna", "COM5"], ("LiteVnaSettings", None)),
        (["--sdr", "driver=otadiag"], ("SoapySettings", None)),
        (["--spectrum", NO_VNA, "--generator", NO_VNA], ("MeterSettings", "GeneratorSettings")),
    ],
)
def test_every_instrument_is_written_with_its_defaults(flags, drivers):
    def settings():
        setup = load_setup()
        return [device and device.settings for device in (setup.receiver, setup.transmitter)]

    assert main(["init", *flags]) == 0
    written = settings()
    assert tuple(each and type(each).__name__ for each in written) == drivers
    FILE.write_text(re.sub(r"(?m)^( *)# (\w+: )", r"\1\2", FILE.read_text()))
    assert [s and s.model_dump() for s in settings()] == [s and s.model_dump() for s in written]


def test_it_asks_for_a_board_of_ones_own_and_a_generator(answering):
    board = [
        "2000x2",
        "12x8",
        "1",
        "",
        "0",
        "-1 dB 0 deg; 170",
        "hex",
        r"\q",
        r"\xAA#",
        r"\n",
        "OK",
    ]
    assert answering("1", "spectrum", "127.0.0.1", "28 GHz", *board, "127.0.0.1:2") == 0
    setup = load_setup()
    assert (setup.panel.shape, setup.panel.frequency) == ((8, 12), 28e9)
    assert setup.panel.reflections == pytest.approx([0.891, -0.985 + 0.174j], abs=1e-3)
    frame = setup.surface.settings
    assert (frame.encoding, frame.prefix, frame.suffix, frame.ack) == ("hex", "\xaa#", "\n", "OK")
    assert setup.transmitter.addresses == ["TCPIP::127.0.0.1::2::SOCKET"]


def test_a_look_alike_needs_no_reflections(answering):
    answers = "1", "litevna", "host", "COM5", "", "own", "10x12", "", "", "opensourceris"
    assert answering(*answers) == 0
    setup = load_setup()
    assert setup.panel.reflections == pytest.approx([1, -1])
    assert (setup.panel.shape, setup.receiver.addresses) == ((12, 10), ["COM5"])


def test_flags_describe_a_board_at_any_frequency(capsys):
    flags = ["init", "--vna", NO_VNA, "--frequency", "2.4GHz"]
    assert main(flags) == 2
    assert "--size" in capsys.readouterr().err
    assert main([*flags, "--size", "6x4", "--states", "4"]) == 2
    assert main([*flags, "--size", "6x4", "--states", "4", "--encoding", "packed"]) == 0
    FILE.write_text(re.sub(r"(?m)^( *)# (\w+: )", r"\1\2", FILE.read_text()))
    setup = load_setup()
    assert (len(setup.panel.reflections), setup.surface.settings.encoding) == (4, "packed")


def test_a_board_that_never_acknowledges_is_given_time():
    assert main(["init", "--vna", NO_VNA, "--size", "6x4", "--encoding", "packed"]) == 0
    assert load_setup().settling_time == pytest.approx(0.02)
