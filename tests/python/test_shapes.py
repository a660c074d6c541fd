"""Shapes as arguments, and as the parameters of derivatives. Their accuracy is tested elsewhere."""
import copy
import pickle

import numpy as np
import pytest
from matplotlib.figure import Figure
from series import Series

import dafmm
from dafmm import Circle, Ellipse, Polygon, Shapes
from problems import BROAD, DOMAIN, RECEIVERS, SOURCES, bump, complex_normal, error

POINTS = [(0.05, 0.1), (0.5, -0.4), (-2, 1)]
TRIANGLE = [(0.1, -0.3), (0.4, -0.2), (0.2, 0.1)]
SCENE = Shapes([Ellipse(-0.3, 0, 0.2, 0.1, 30, speed=1200, density=1.5), Polygon(TRIANGLE, n=1.4 + 0.1j),
                Circle(0, 0.4, 0.1, wall="hard")])


def miss(solution, q, kappa, radius, density=1):
    series = Series(q, kappa, radius, density=density)
    return error(solution.total(POINTS)[0], [series.total(*point) for point in POINTS])


def scene_solver(shapes=SCENE, tol=1e-6, kappa=4, **more):
    return dafmm.Solver(shapes=shapes, kappa=kappa, tol=tol, background_speed=1500, **more)


def test_the_vector_holds_the_numbers_as_they_were_given():
    np.testing.assert_array_equal(SCENE.values, [-0.3, 0, 0.2, 0.1, 30, 1200, 1.5,
                                                 *np.ravel(TRIANGLE), 1.4 + 0.1j, 1, 0, 0.4, 0.1, 0, 1])
    assert " ".join(SCENE.names[:10]) == "x y a b degrees material density x y x"
    same = Shapes([{"ellipse": [-0.3, 0, 0.2, 0.1, 30], "c": 1200, "rho": "1.5"},
                   {"polygon": TRIANGLE + TRIANGLE[:1], "n": "1.4 + 0.1i"},
                   {"circle": [0, 0.4, 0.1], "wall": "hard"}])
    np.testing.assert_array_equal(same.values, SCENE.values)
    moved = SCENE.with_values(SCENE.values.real + 1)
    assert moved[1] == Polygon(tuple((x + 1, y + 1) for x, y in TRIANGLE), n=2.4 + 0.1j, density=2)
    assert moved[-1] == Circle(1, 1.4, 1.1, wall="hard")
    assert SCENE.with_values(SCENE.values + 1j)[0] == Ellipse(-0.3, 0, 0.2, 0.1, 30, speed=1200 + 1j,
                                                              density=1.5 + 1j)
    assert Shapes(Circle(0, 0, 1, 2)).values.dtype == float
    assert repr(SCENE[2]) == "Circle(x=0.0, y=0.4, radius=0.1, wall='hard')"


@pytest.mark.parametrize("shape", [Circle(0, 0, 0.3, 1.25), Circle(0, 0, 0.3, index=3),
                                   Circle(0, 0, 0.3, c=1000), Ellipse(0, 0, 0.3, 0.3, 400, q=1.25)])
def test_a_rod_needs_no_medium_or_domain(shape):
    solution = dafmm.solve(shapes=[shape], kappa=4, tol=1e-4, polarization="te", background_index=2,
                           background_speed=1500)
    assert miss(solution, 1.25, 4, 0.3, 2.25) < 1e-4
    assert solution.figures.panels > 0


def test_an_ellipse_turns_by_degrees():
    solver = dafmm.Solver(shapes=Ellipse(1, 2, 0.4, 0.1, 90, q=1), kappa=1)
    assert solver.domain == pytest.approx((0.9, 1.1, 1.6, 2.4))


@pytest.mark.parallel
def test_the_domain_follows_shapes_that_are_alone(comm):
    solver = dafmm.Solver(shapes=[Circle(0, 0, 0.2, 1, density=2)], kappa=4, tol=1e-4, comm=comm,
                          options={"ksp_max_it": 300})
    first = solver.solve(dafmm.PlaneWaves(0))
    solver.update(shapes=[Circle(0, 0, 0.3, 2)])
    with pytest.raises(ValueError, match=r"shapes: .*shape 1 \(counted from 0\)"):
        solver.update(shapes=[Circle(0, 0, 0.5, 2), Circle(0, 0, -1, 2)])
    with pytest.raises(ValueError, match="tol"):
        solver.update(shapes=[Circle(0, 0, 0.5, 2)], tol=2)
    assert solver.domain == pytest.approx((-0.3, 0.3, -0.3, 0.3))
    for one in (solver, copy.copy(solver), pickle.loads(pickle.dumps(solver))):
        assert miss(one.solve(dafmm.PlaneWaves(0)), 2, 4, 0.3) < 1e-4
    assert miss(first, 1, 4, 0.2, 2) < 1e-4


def test_shapes_lie_on_a_medium_and_can_be_removed():
    solver = dafmm.Solver(bump, DOMAIN, 4, 1e-3, options=BROAD)
    bare = solver.data(SOURCES, RECEIVERS)
    solver.update(shapes=[Circle(0, 0, 0.39, 1)])
    assert miss(solver.solve(dafmm.PlaneWaves(0)), 1, 4, 0.39) < 1e-3
    with pytest.raises(ValueError, match="whole medium"):
        solver.jacobian(SOURCES, RECEIVERS, "shapes")
    with pytest.raises(ValueError, match=r"shapes: .*shape 0 \(counted from 0\)"):
        solver.update(shapes=[Circle(0, 0, 0.41, 1)])
    solver.update(shapes=[])
    assert error(solver.data(SOURCES, RECEIVERS), bare) < 2e-3


@pytest.mark.parallel
def test_a_material_may_change_with_the_frequency(comm):
    rod = Circle(0, 0, 0.3, index=dafmm.Dispersive([1.5, 2.5], [3, 5], of="kappa"),
                 density=dafmm.Dispersive(lambda kappa: kappa / 2, of="kappa"))
    solver = dafmm.Solver(shapes=[rod], kappa=[3, 4], tol=1e-4, comm=comm)
    for solution, kappa in zip(solver.solve(dafmm.PlaneWaves(0)), (3, 4)):
        assert miss(solution, kappa**2 / 4 - 1, kappa, 0.3, kappa / 2) < 1e-4
    solver.update(kappa=5)
    assert miss(solver.solve(dafmm.PlaneWaves(0)), 5.25, 5, 0.3, 2.5) < 1e-4
    with pytest.raises(ValueError, match="Dispersive"):
        solver.jacobian(SOURCES, RECEIVERS, "shapes")


@pytest.mark.filterwarnings("ignore:q is cut off")
def test_pixels_become_curves_unless_that_is_forbidden():
    curves, leaves = (dafmm.solve([[0, 1], [1, 1]], (0, 0.2, 0, 0.2), 4, 1e-2, interp="nearest",
                                  polarization="te", **more) for more in ({}, {"pixel_curves": False}))
    assert curves.figures.panels > 0 == leaves.figures.panels
    assert error(curves.total(POINTS), leaves.total(POINTS)) < 2e-2


def test_a_plot_shows_what_is_visible():
    shapes = [Circle(0, 0, 0.3, wall="soft"), Polygon([(0, -0.3), (0.3, -0.3), (0.3, 0.3), (0, 0.3)], 1)]
    ax = dafmm.solve(shapes=shapes, kappa=1, tol=1e-2).plot(ax=Figure().subplots())
    assert (*ax.get_xlim(), *ax.get_ylim()) == pytest.approx((-0.5, 0.5, -0.5, 0.5))
    x, y = ax.lines[0].get_data()
    assert np.nanmin(x) == pytest.approx(-0.3) and not np.any((abs(x - 0.15) < 0.14) & (abs(y) < 0.29))
    assert ax.images[1].get_array().count() / 400**2 == pytest.approx(np.pi * 0.09 / 2, rel=0.02)


@pytest.mark.parametrize("shape, kind, message", [
    (Circle(0, 0, 1), ValueError, "but has none"),
    (Circle(0, 0, 1, 2, n=2), ValueError, "but has q and n"),
    (Circle(0, 0, 1, wall="soft", density=2), ValueError, "a wall has no density"),
    (Circle(0, 0, 1, wall="pec"), ValueError, "wall must be one of"),
    (Circle(0, 0, 1, c=343), ValueError, "needs background_speed"),
    (Circle(0, 0, 1, n=-2), ValueError, "negative real part"),
    (Circle((0, 0), 1, 2, 2), ValueError, "x must be one number"),
    (Polygon([0, 0, 1, 0, 0, 1], 2), ValueError, "vertices must have a row"),
    ({"circle": [0, 0, 1], "density": 2}, ValueError, "did you mean 'rho'"),
    ({"circle": [0, 1], "q": 2}, ValueError, "3 numbers"),
    ({"circle": [0, 0, 1], "n": "glass"}, ValueError, "n must be a finite number"),
    ({"q": 2}, ValueError, "exactly one of circle"),
    ((0, 0, 1), TypeError, "not tuple"),
])
def test_a_bad_shape_is_named(shape, kind, message):
    with pytest.raises(kind, match=rf"^shapes: shape 1 \(counted from 0\): .*{message}"):
        dafmm.Solver(shapes=[Circle(0, 0, 1, 1), shape], kappa=1)


def test_shapes_alone_stay_alone():
    with pytest.raises(TypeError, match="needs the medium q"):
        dafmm.Solver(kappa=1)
    solver = scene_solver()
    for change, message in [({"q": bump}, "shapes alone"), ({"shapes": []}, "must not be empty")]:
        with pytest.raises(ValueError, match=message):
            solver.update(**change)
    with pytest.raises(ValueError, match="wrt must be one of 'shapes'"):
        solver.jacobian(SOURCES, RECEIVERS)


@pytest.mark.parallel
@pytest.mark.parametrize("kappa", [4, [3, 4]])
def test_the_jacobian_is_by_the_values_as_they_were_given(comm, random, kappa):
    solver = scene_solver(kappa=kappa, comm=comm)
    jacobian = solver.jacobian(SOURCES, RECEIVERS, "shapes")
    step = 1e-4 * random.normal(size=len(SCENE.values)) * (0.3 + abs(SCENE.values))
    step = step * np.where(SCENE.names == "material", 1 + 1j, 1)

    def data(values):
        solver.update(shapes=SCENE.with_values(values))
        return solver.data(SOURCES, RECEIVERS).ravel()

    difference = (data(SCENE.values + step) - data(SCENE.values - step)) / 2
    change, weights = jacobian @ step, complex_normal(random, len(difference))
    assert error(change, difference) < 2e-3
    assert np.vdot(jacobian.H @ weights, step) == pytest.approx(np.vdot(weights, change), rel=1e-4)


def test_a_misfit_varies_what_it_is_told_to(random):
    truth = SCENE.with_values(SCENE.values * 1.05)
    measured = scene_solver(truth).data(SOURCES, RECEIVERS, field="total")
    solver = scene_solver()
    whole, some = (dafmm.Misfit(solver, SOURCES, RECEIVERS, measured, scale=1, vary=vary)
                   for vary in (None, ["x", "radius"]))
    x, is_free = whole.start, np.isin(SCENE.names, ["x", "radius"])
    gradient, step = whole.gradient(x), 1e-4 * random.normal(size=x.size) * (0.3 + abs(x))
    assert not gradient[SCENE.names == "density"].any()
    assert (whole.value(x + step) - whole.value(x - step)) / 2 == pytest.approx(gradient @ step, rel=5e-3)
    assert error(some.gradient(x), gradient * is_free) < 1e-5
    assert error(some.hessp(x, step), whole.hessp(x, step * is_free) * is_free) < 1e-5
    assert some.value(np.where(is_free, x, 7)) == pytest.approx(whole.value(x))
    assert not whole.gradient(SCENE.values)[SCENE.names != "material"].imag.any()
    with pytest.raises(ValueError, match="vary must be one of"):
        dafmm.Misfit(solver, SOURCES, RECEIVERS, measured, vary="centre")


def test_torch_differentiates_by_shapes():
    torch = pytest.importorskip("torch")
    import dafmm.torch
    solver = scene_solver([Circle(0.1, 0, 0.2, n=1.5 + 0.1j, density=2)], 1e-9)
    x = torch.tensor(solver.shapes.values, requires_grad=True)
    assert torch.autograd.gradcheck(lambda x: dafmm.torch.data(solver, x, SOURCES[:1], RECEIVERS[:2]), x,
                                    eps=1e-4, check_forward_ad=True)
