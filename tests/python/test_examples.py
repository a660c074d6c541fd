"""The examples reach known targets, and the reader of measurements names a file's fault."""
import importlib
import re
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.special import h1vp, hankel1, jv, jvp

from gratings import lamellar

EXAMPLES = Path(__file__).resolve().parents[2] / "drivers/examples"
HEADER = ["Synthetic target, 2 to 4 GHz", "18 sources", "", "# 1 2 3 4 5 6 7"]
# x, y, radius and permittivity, with no symmetry that could hide a mirrored or transposed image.
RODS = [(0.03, -0.015, 0.025, 1.6), (-0.02, 0.035, 0.018, 2.5 + 0.8j)]


@pytest.fixture
def run(monkeypatch, tmp_path):
    """Run an example in an empty folder, and return its image."""
    monkeypatch.syspath_prepend(EXAMPLES)
    monkeypatch.chdir(tmp_path)

    def run_example(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *arguments])
        importlib.import_module(name).main()
        assert Path(f"{name}.png").read_bytes().startswith(b"\x89PNG")
        return np.load(f"{name}.npy")

    return run_example


def mean_in_disc(image, width, x, y, radius):
    centres = width * ((np.arange(len(image)) + 0.5) / len(image) - 0.5)
    return image[np.hypot(centres - x, centres[:, None] - y) < radius].mean()


def field_of_rods(rods, kappa, sources, receivers, order=12):
    """The multipole series for separate rods and unit point sources, with points as complex numbers."""
    n = np.arange(-order, order + 1)
    centres = [x + 1j * y for x, y, _, _ in rods]

    def outgoing(m, z):
        return hankel1(m, kappa * abs(z)) * np.exp(1j * m * np.angle(z))

    def response(radius, permittivity):
        a, index = kappa * radius, np.sqrt(permittivity)
        slope = index * jvp(n, index * a) / jv(n, index * a)
        return (slope * jv(n, a) - jvp(n, a)) / (h1vp(n, a) - slope * hankel1(n, a))

    # Graf's theorem turns the waves that leave one centre into those that arrive at another.
    between = np.block([[outgoing(n - n[:, None], to - start) if to != start else np.zeros((n.size, n.size))
                         for start in centres] for to in centres])
    arriving = np.vstack([0.25j * outgoing(-n[:, None], centre - sources) for centre in centres])
    responses = np.concatenate([response(*rod[2:]) for rod in rods])[:, None]
    leaving = np.linalg.solve(np.eye(len(between)) - responses * between, responses * arriving)
    return leaving.T @ np.vstack([outgoing(n[:, None], receivers - centre) for centre in centres])


def measurements(count=8, frequencies=(2,), rods=RODS):
    """The lines of a file in the Institut Fresnel's format."""
    random = np.random.default_rng(1)
    sources, receivers = (1.67 * np.exp(2j * np.pi * np.arange(size) / size) for size in (count, 360))
    lines = []
    for gigahertz in frequencies:
        kappa = 2 * np.pi * gigahertz / 0.299792458
        for source, scattered in enumerate(field_of_rods(rods, kappa, sources, receivers)):
            gain = random.uniform(1, 5) * np.exp(2j * np.pi * random.random())
            for receiver in (360 * source // count + np.arange(60, 301, 5)) % 360:
                incident = 0.25j * hankel1(0, kappa * abs(receivers[receiver] - sources[source]))
                fields = np.conj(gain * np.array([incident + scattered[receiver], incident])).view(float)
                lines.append(f"{source + 1} {receiver + 1} {gigahertz:.1f} " + " ".join(map(str, fields)))
    return lines


def test_ultrasound_recovers_the_tissues(run):
    speed = run("ultrasound", "--highest", "150e3", "--transducers", "48")
    for x, y, radius, expected in [(-0.012, 0.010, 0.004, 1570), (0, -0.031, 0.004, 1460),
                                   (0.004, 0.008, 0.005, 1515), (0.034, 0.034, 0.003, 1500)]:
        assert mean_in_disc(speed, 0.1, x, y, radius) == pytest.approx(expected, abs=8)


def test_radar_finds_the_buried_patch(run):
    image = run("buried")
    assert np.unravel_index(image.argmin(), image.shape) == pytest.approx((13, 25), abs=2)


def test_shots_at_sea_show_the_gas_and_the_lens(run):
    change = run("seismic")
    change -= np.median(change, 1, keepdims=True)
    assert abs(change.argmin() % 40 - 14) <= 3 and abs(change.argmax() % 40 - 26) <= 3


def test_gradient_steps_improve_the_coupler(run, capsys):
    run("waveguide")
    shares = [float(share) for share in re.findall(r"([\d.]+)% transmitted", capsys.readouterr().out)]
    assert shares == sorted(shares) and shares[-1] > 2 * shares[0]


def test_gradients_find_a_rod_and_a_triangle(run):
    assert run("fit_shapes")[:4] == pytest.approx([-0.25, 0.1, 0.15, 1.5], abs=0.01)


def test_gradients_design_a_deflector(run):
    edges = run("deflector")
    design = sys.modules["deflector"]
    # Upside down, the wave from the glass becomes one from above.
    ridges = [(left, right, (design.RIDGE / design.GLASS)**2 - 1) for left, right in edges.reshape(-1, 2)]
    orders = lamellar(ridges, design.PERIOD, design.HEIGHT, 2 * np.pi * design.GLASS / design.WAVELENGTH, -90,
                      below=1 / design.GLASS, between=1 / design.GLASS)
    assert orders["transmitted", 1].efficiency > design.LEAST_EFFICIENCY


@pytest.mark.parametrize("count", [8, 18])
def test_fresnel_recovers_two_rods(run, count):
    Path("rodsTM.exp").write_text("\r\n".join(HEADER + measurements(count, [4, 2, 3, 11])))
    permittivity = run("fresnel", "rodsTM.exp", "--pixels", "32", "--width", "0.16", "--highest", "4")
    for x, y, radius, expected in [*RODS, (-0.03, -0.03, 0.025, 1)]:
        assert mean_in_disc(permittivity, 0.16, x, y, 0.8 * radius) == pytest.approx(expected, rel=0.1)
    assert permittivity.imag.min() >= 0


def test_fresnel_shows_a_metal_as_a_negative_permittivity(run, capsys):
    foam, metal = RODS[0], (-0.02, 0.035, 0.015, 1e4j)
    Path("metal.txt").write_text("\n".join(measurements(18, [2, 3, 4], [foam, metal])))
    permittivity = run("fresnel", "metal.txt", "--pixels", "32", "--width", "0.16")
    assert mean_in_disc(permittivity, 0.16, *metal[:3]).real < 0
    assert mean_in_disc(permittivity, 0.16, *foam[:3]) == pytest.approx(foam[3], rel=0.1)
    assert "poorly" not in capsys.readouterr().err


def test_fresnel_warns_of_an_image_that_misses_the_target(run, capsys):
    Path("rods.txt").write_text("\n".join(measurements()))
    run("fresnel", "rods.txt", "--pixels", "8", "--width", "0.02")
    assert "explains the data poorly" in capsys.readouterr().err


@pytest.mark.parametrize("spoil, message", [
    (lambda lines: HEADER, "no line has 7 numbers"),
    (lambda lines: [line.replace(".", ",") for line in lines], "no line has 7 numbers with decimal points"),
    (lambda lines: [lines[0], "1 62 2.0 1 0 1"], "line 2 is not 7 finite numbers"),
    (lambda lines: [lines[0], "1 62 2.0 1 0 nan 0"], "line 2 is not 7 finite numbers"),
    (lambda lines: ["0 62 2.0 1 0 1 0"], "line 1 has source 0 and receiver 62"),
    (lambda lines: ["1 62 2e9 1 0 1 0"], "must be in GHz"),
    (lambda lines: [lines[0], "1 61 2.0 1 0 1 0"], "line 2 has the source, .* of an earlier line"),
    (lambda lines: [line for line in lines if line[0] != "8"], "cut short"),
    (lambda lines: [line for line in lines if line[:6] != "3 271 "], "source 3 cannot be calibrated"),
    (lambda lines: ["1 181 2.0 1 0 1 0"], "there is no target"),
])
def test_fresnel_names_the_fault_of_a_file(run, spoil, message):
    Path("bad.txt").write_text("\n".join(spoil(measurements())))
    with pytest.raises(SystemExit, match=f"^bad.txt: .*{message}"):
        run("fresnel", "bad.txt")


@pytest.mark.parametrize("name, message", [("absent.exp", "No such file"), ("FoamDielExtTE.exp", "only TM")])
def test_fresnel_refuses_a_name(run, name, message):
    with pytest.raises(SystemExit, match=message):
        run("fresnel", name)
