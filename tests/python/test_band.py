"""Many frequencies, media that depend on them, and traces."""
import pickle
import re

import numpy as np
import pytest

import dafmm
from problems import BROAD, DOMAIN, RECEIVERS, SOURCES, bump, complex_normal, error, image, pixel_solver, ring
from pulses import field_of_rods, in_time, ricker

KAPPAS = [8, 5, 6 + 0.2j, 9]
TOL = 1e-3
pytestmark = pytest.mark.filterwarnings("ignore:.* is cut off")


@pytest.mark.parametrize("kappas", [KAPPAS, KAPPAS[:2]])
@pytest.mark.parallel
def test_a_band_is_its_frequencies(comm, random, kappas):
    counts = []

    def listen(event, phase, message):
        counts.extend(int(done) for done in re.findall(r"(\d+) of", message))

    band = pixel_solver(kappa=kappas, comm=comm, progress=listen)
    singles = [pixel_solver(kappa=kappa) for kappa in kappas]
    data = band.data(SOURCES, RECEIVERS)
    assert counts == sorted(counts) and counts[-1] == band.figures.frequencies == len(kappas)
    assert band.figures.tolerance_met
    assert error(data, np.array([one.data(SOURCES, RECEIVERS) for one in singles])) < 2 * TOL
    incident = np.array([one.data(SOURCES, RECEIVERS, field="incident") for one in singles])
    assert error(band.data(SOURCES, RECEIVERS, field="total"), data + incident) < 1e-12

    x, y = complex_normal(random, image().size), complex_normal(random, data.size)
    jacobian = band.jacobian(SOURCES, RECEIVERS)
    change = jacobian @ x
    assert error(change, np.concatenate([one.jacobian(SOURCES, RECEIVERS) @ x for one in singles])) < 2 * TOL
    assert np.vdot(y, change) == pytest.approx(np.vdot(jacobian.H @ y, x), rel=TOL)

    for solution, one in zip(band.solve(dafmm.PlaneWaves([0, 70])), singles, strict=True):
        expected = one.solve(dafmm.PlaneWaves([0, 70]))
        assert error(solution.total(ring(5, 0.3)), expected.total(ring(5, 0.3))) < 2 * TOL
        assert error(solution.far_field([0, 10]), expected.far_field([0, 10])) < 2 * TOL
        np.testing.assert_allclose(solution.cross_sections(), expected.cross_sections(), rtol=5 * TOL)


def test_a_band_keeps_its_factors():
    band = pixel_solver(kappa=KAPPAS)
    band.data(SOURCES, RECEIVERS)
    band.data(SOURCES, RECEIVERS)
    assert band.figures.seconds["grid"] == band.figures.seconds["operator"] == 0
    band.update(2 * image())
    expected = pixel_solver(2 * image()).data(SOURCES, RECEIVERS)
    assert error(band.data(SOURCES, RECEIVERS)[0], expected) < 2 * TOL
    band.update(kappa=8)
    assert band.data(SOURCES, RECEIVERS).shape == (3, 4)
    assert pickle.loads(pickle.dumps(pixel_solver(kappa=[8]))).data(SOURCES, RECEIVERS).shape == (1, 3, 4)


@pytest.mark.parallel
def test_what_a_group_has_no_room_for_goes_to_all(comm):
    def fits(limit):
        try:
            return pixel_solver(kappa=30, memory_limit=limit).solve(SOURCES[:1]) is not None
        except ValueError:
            return False

    limit = next(limit for limit in 1e-3 * 1.5**np.arange(20) if fits(limit))
    solutions = pixel_solver(kappa=[30, 29, 28], memory_limit=1.2 * limit, comm=comm).solve(SOURCES[:1])
    expected = pixel_solver(kappa=30).solve(SOURCES[:1])
    assert error(solutions[0].total(RECEIVERS), expected.total(RECEIVERS)) < TOL


@pytest.mark.parallel
def test_a_medium_from_a_table_or_a_function(comm):
    singles = [pixel_solver(image() * kappa / 5, kappa=kappa) for kappa in (5, 8, 10)]
    expected = np.array([one.data(SOURCES, RECEIVERS) for one in singles])
    for medium in (dafmm.Dispersive(lambda kappa: image() * kappa / 5, of="kappa"),
                   dafmm.Dispersive([2 * image(), image()], [10, 5], of="kappa")):
        solver = pixel_solver(medium, kappa=[5, 8, 10], comm=comm)
        assert error(solver.data(SOURCES, RECEIVERS), expected) < 2 * TOL
        solver.update(kappa=8)
        assert error(solver.data(SOURCES, RECEIVERS), expected[1]) < 2 * TOL
    solver.update(kappa=[5, 11])
    with pytest.raises(ValueError, match="11 lies outside the table"):
        solver.data(SOURCES, RECEIVERS)
    with pytest.raises(ValueError, match="not as a Dispersive"):
        solver.jacobian(SOURCES, RECEIVERS)
    solver.update(dafmm.Dispersive(lambda kappa: lambda x, y: bump(x, y) * kappa, of="kappa"), kappa=[1, 2])
    expected = pixel_solver(lambda x, y: 2 * bump(x, y), kappa=2, options=BROAD).data(SOURCES, RECEIVERS)
    assert error(solver.data(SOURCES, RECEIVERS)[1], expected) < 2 * TOL


@pytest.mark.parametrize("power", [0.5, 1, 1.5, 2])
def test_a_power_law_and_its_derivative(power, random):
    speeds, decibels = 1 + 0.2 * random.random((4, 8)), 3 * random.random((4, 8))
    frequencies = np.array([0.7, 1.6])
    common = dict(domain=DOMAIN, tol=1e-4, quantity="speed", background_speed=1)
    solver = dafmm.Solver(speeds, frequency=frequencies, **common,
                          attenuation=dafmm.Attenuation(1.2, decibels=decibels, power=power))
    change = random.normal(size=speeds.shape)
    found = solver.data(SOURCES, RECEIVERS)
    slopes = (solver.jacobian(SOURCES, RECEIVERS, "speed") @ change.ravel()).reshape(found.shape)
    for k, ratio in enumerate(frequencies / 1.2):
        # The loss over the angular frequency, and Kramers and Kronig's slowness.
        loss = decibels * np.log(10) / 20 / (2 * np.pi * 1.2)
        shift = (-2 / np.pi * np.log(ratio) if power == 1
                 else np.tan(np.pi * power / 2) * (ratio**(power - 1) - 1))
        lossy = 1 / (1 / speeds + loss * (shift + 1j * ratio**(power - 1)))
        plain = dafmm.Solver(lossy, frequency=frequencies[k], **common)
        assert error(found[k], plain.data(SOURCES, RECEIVERS)) < 2e-4
        expected = plain.jacobian(SOURCES, RECEIVERS, "speed") @ (change * (lossy / speeds)**2).ravel()
        assert error(slopes[k].ravel(), expected) < 2e-4


def test_a_checkpoint_loses_nothing_and_serves_no_other_problem(tmp_path):
    def stop(event, phase, message):
        if message.startswith("2 of"):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        pixel_solver(kappa=KAPPAS, progress=stop).data(SOURCES, RECEIVERS, checkpoint=tmp_path)
    stored = {path: path.stat().st_mtime_ns for path in tmp_path.iterdir()}
    assert len(stored) == 2
    resumed = pixel_solver(kappa=KAPPAS).data(SOURCES, RECEIVERS, checkpoint=tmp_path)
    np.testing.assert_array_equal(resumed, pixel_solver(kappa=KAPPAS).data(SOURCES, RECEIVERS))
    assert stored == {path: path.stat().st_mtime_ns for path in stored}
    other = image()
    other[1, 1] += 0.1
    pixel_solver(other, kappa=KAPPAS[:1]).data(SOURCES, RECEIVERS, checkpoint=tmp_path)
    pixel_solver(kappa=KAPPAS[:1]).data(SOURCES[::-1], RECEIVERS, checkpoint=tmp_path)
    pixel_solver(kappa=KAPPAS[:1], interp="cubic").data(SOURCES, RECEIVERS, checkpoint=tmp_path)
    assert len(list(tmp_path.iterdir())) == 7


@pytest.mark.parallel
def test_traces_of_a_material_that_resonates(comm):
    def permittivity(frequency):
        return 1 + 3 / (4 - frequency**2 - 0.8j * frequency)

    def rod(frequency):
        return lambda x, y: (permittivity(frequency) - 1) * (np.hypot(x, y) < 0.2)

    solver = dafmm.Solver(dafmm.Dispersive(rod), (-0.2, 0.2) * 2, tol=1e-2, background_speed=1, comm=comm,
                          options=BROAD)
    traces = solver.traces(SOURCES / 2, RECEIVERS / 2, "ricker:1", 3.5, 0.1)
    truth = in_time(lambda omega: field_of_rods([0], 0.2, np.sqrt(permittivity(omega / (2 * np.pi))), omega,
                                                SOURCES @ [0.5, 0.5j], RECEIVERS @ [0.5, 0.5j]),
                    lambda times: ricker(1, times), 35, 0.1)
    assert solver.figures.tolerance_met and error(traces, truth) < 1e-2


def test_a_receiver_on_its_source_is_a_missing_pair():
    with pytest.warns(UserWarning, match="a receiver sits on a source"):
        total = pixel_solver().data(SOURCES, SOURCES * (1 + 1e-15), field="total")
    np.testing.assert_array_equal(np.isnan(total), np.eye(3))


def test_progress_never_runs_backwards():
    phases = []

    def listen(event, phase, message):
        if event == "begin":
            phases.append([])
        phases[-1].extend(int(done) for done in re.findall(r"(\d+) of \d+ sources", message))

    solver = pixel_solver(tol=1e-5, progress=listen)
    for receivers in (ring(11), ring(40)):
        solver.jacobian(ring(10, 1.2), receivers).H @ np.ones(10 * len(receivers))
    assert max(map(max, filter(None, phases))) > 10 and all(done == sorted(done) for done in phases)


def test_refusals():
    solver = dafmm.Solver(image().real, DOMAIN, tol=TOL, background_speed=1)
    for call, words in [
        (lambda: solver.data(SOURCES, RECEIVERS), "only traces need no frequency"),
        (lambda: solver.traces(SOURCES, RECEIVERS, "ricker:5", 3, 0.1), "too long for the wavelet's band"),
        (lambda: solver.traces(SOURCES, RECEIVERS, "gauss:1", 3, 0.1), "ricker:F"),
        (lambda: solver.traces(SOURCES, RECEIVERS, [[0, 0], [1, 1], [3, 0]], 3, 0.1), "uneven"),
        (lambda: solver.traces(SOURCES, dafmm.FarFields(0), "ricker:1", 3, 0.1), "among the receivers"),
        (lambda: pixel_solver().traces(SOURCES, RECEIVERS, "ricker:1", 3, 0.1), "needs background_speed"),
        (lambda: solver.update(attenuation=dafmm.Attenuation(1, quality=np.ones((2, 2)))), "2 x 2 pixels"),
        (lambda: solver.update(attenuation=dafmm.Attenuation(1, quality=9, power=3)), "from 0 to 2"),
        (lambda: pixel_solver(kappa=[1, -2]), "positive"),
        (lambda: pixel_solver(kappa=[]), "list"),
        (lambda: pixel_solver(kappa=[1, 2]).mat, "band"),
    ]:
        with pytest.raises(ValueError, match=words):
            call()
