from pathlib import Path

import numpy as np
import pytest

from otadiag import ConfigError
from otadiag.model.arrays import complex_normal
from otadiag.storage.importers.touchstone import read_touchstone

DATA, OPTIONS = "5 0.6 0.3\n6 0.6 0.3\n", "# GHz S RI R 50\n"


def read(text, name="a.s1p"):
    Path(name).write_text(text)
    return read_touchstone(Path(name))


def version_2(keywords="", data=DATA, ports=1, count=2, options=OPTIONS):
    return (
        f"[Version] 2.0\n{options}[Number of Ports] {ports}\n[Number of Frequencies] {count}\n"
        f"{keywords}\n[Network Data]\n{data}\n[End]\n"
    )


@pytest.mark.parametrize(
    "text",
    [
        "# GHz RI R 50\n" + DATA,
        "#ri\n" + DATA,
        "  # R 75 ri S GHZ ! any order\n" + DATA,
        OPTIONS + "# Hz DB\n" + DATA.replace(" ", "\t").replace("\n", " ! remark\n"),
        "#\n5 0.670820393 26.56505118\n6 0.670820393 26.56505118",
        "! Port Impedance 50 0\n" + OPTIONS + DATA,
        version_2(),
        version_2().replace("2.0", "2.1").upper().replace(" OF ", "_OF_") + "trailing words",
        version_2("[Begin Information]\n[Maker] 3 M\n# Hz\n7 7 7\n[End Information]"),
        version_2("[Reference]\n! below\n75\n[Matrix Format] Lower"),
        version_2("[Reference] 75").replace("[Network Data]", ""),
        version_2(data="5\n0.6\n0.3\n6 0.6\n0.3"),
    ],
)
def test_every_header_that_the_specification_allows(text):
    network = read(text)
    assert network.frequencies.tolist() == [5e9, 6e9]
    assert network.parameters["S11"] == pytest.approx([0.6 + 0.3j] * 2)


@pytest.mark.parametrize(
    ("keywords", "data", "s"),
    [
        ("[Two-Port Data Order] 12_21", "5 1 0 2 0 3 0 4 0", [[1, 2], [3, 4]]),
        ("[Two-Port Data Order] 21_12", "5 1 0 2 0 3 0 4 0", [[1, 3], [2, 4]]),
        *(
            (
                f"[Two-Port Data Order] {order}\n[Matrix Format] {half}",
                "5 1 0 2 0 4 0",
                [[1, 2], [2, 4]],
            )
            for order in ("12_21", "21_12")
            for half in ("Lower", "Upper")
        ),
        ("[Mixed-Mode Order] D1,2\nC1,2", "5 -2 0 0 0 0 0 4 0", [[1, 3], [3, 1]]),
        (
            "[Number of Noise Frequencies] 1",
            "5 1 0 2 0 2 0 4 0\n[Noise Data]\n4 .7 .6 69 19",
            [[1, 2], [2, 4]],
        ),
    ],
)
def test_each_value_of_a_two_port_lands_in_its_place(keywords, data, s):
    assert read(version_2(keywords, data, ports=2, count=1), "a.ts").s == pytest.approx(
        np.array([s])
    )


def test_noise_data_of_version_1_are_passed_over():
    assert read(OPTIONS + "5 1 0 2 0 3 0 4 0\n4 .7 .6 69 .4\n9 .7 .6 69 .4", "a.s2p").s.shape == (
        1,
        2,
        2,
    )


@pytest.mark.parametrize(("kind", "normalised", "absolute"), [("Z", 3, 75), ("Y", 1 / 3, 1 / 75)])
def test_version_1_is_normalised_and_version_2_is_not(kind, normalised, absolute):
    options = f"# {kind} RI R 25\n"
    assert read(f"{options}5 {normalised} 0").s.item() == pytest.approx(0.5)
    second = version_2(data=f"5 {absolute} 0", count=1, options=options)
    assert read(second).s.item() == pytest.approx(0.5)


@pytest.mark.parametrize("kind", "zyhg")
def test_conversions_agree_with_scikit_rf(kind):
    from skrf import network

    s = 0.4 * complex_normal(np.random.default_rng(0), 1, 2, 2)
    given = getattr(network, f"s2{kind}")(s, np.array([[50, 75]])).ravel()
    data = "5 " + " ".join(f"{value.real} {value.imag}" for value in given)
    keywords = "[Two-Port Data Order] 12_21\n[Reference] 50\n75"
    text = version_2(keywords, data, ports=2, count=1, options=f"# {kind} RI\n")
    assert read(text, "a.ts").s == pytest.approx(s)


@pytest.mark.parametrize("form", ["ri", "ma", "db"])
@pytest.mark.parametrize("ports", [1, 2, 3, 5])
def test_it_reads_what_scikit_rf_writes(ports, form):
    import skrf

    s = complex_normal(np.random.default_rng(0), 3, ports, ports)
    skrf.Network(f=[1, 2, 3], f_unit="MHz", s=s).write_touchstone("a", form=form)
    network = read_touchstone(Path(f"a.s{ports}p"))
    assert network.frequencies.tolist() == [1e6, 2e6, 3e6]
    assert network.s == pytest.approx(s)


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.s1p", OPTIONS + "5 1 0 2 0 3 0 4 0", "line 2: a 1-port file has 3 numbers"),
        ("a.s2p", OPTIONS + DATA + "7 0.6 0.3", "line 3: a 2-port file has 9 numbers"),
        ("a.s2p", version_2(), "its name says 2 ports"),
        ("a.ts", OPTIONS + DATA, "1 to 9 ports"),
        ("a.s10p", OPTIONS + DATA, "1 to 9 ports"),
        ("a.s1p", version_2(count=3), "it has 2 frequencies"),
        ("a.s1p", OPTIONS + DATA + "7", "ends early"),
        ("a.s1p", "# MA\n5 -3 90", "must say DB"),
        ("a.s1p", "# MA\n5 0.5 9.9e37", "no value"),
        ("a.s1p", "# GHz RJ\n" + DATA, "'rj'"),
        ("a.s1p", version_2("[Reference] 50", options="# GHz RJ\n"), "'rj'"),
        ("a.s1p", "# GHz MHz\n" + DATA, "'mhz'"),
        ("a.s1p", OPTIONS + "5 nan 0", "not finite"),
        ("a.s1p", OPTIONS + "5 0,6 0", "line 2: '0,6'"),
        ("a.s1p", "[Version]\n# Z RI\n[Network Data]\n" + DATA, "must be one of 1.0"),
        ("a.s1p", "# H RI\n" + DATA, "two ports"),
        ("a.s1p", "# Z RI\n5 -1 0", "no S parameters"),
        ("a.s1p", version_2("[Matrix Format] Diagonal"), "full, lower, upper"),
        ("a.s1p", version_2("[Sparse Matrix Mapping]"), "not a keyword"),
        ("a.s1p", version_2("[Mixed-Mode Order] D1,2"), "each port once"),
    ],
)
def test_contents_must_agree_with_the_name_and_the_header(name, text, cause):
    with pytest.raises(ConfigError, match=cause):
        read(text, name)
