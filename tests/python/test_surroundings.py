"""Walls, layers, continued sides and ports, and the inputs and data of those who measure."""
import copy
import pickle

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import hankel1

import dafmm
from dafmm import Layer, PlaneWaves, Port, Wall
from problems import BROAD, DOMAIN, bump, complex_normal, error, image, pixel_solver

pytestmark = pytest.mark.filterwarnings("ignore:.* is cut off")

FLOOR, ROOF = DOMAIN[2:]
SOURCES = np.array([[-0.7, 0.1], [0.2, 0.7]])
RECEIVERS = np.array([[0.8, -0.2], [-0.3, 0.55], [0.6, 0.9]])
STACK = [Layer(FLOOR, q=1.2), Layer(-0.6, q=3 + 0.5j), Wall(-0.9, "hard"), Layer(0.6, q=-0.4)]
ENDS = ("xmin", "xmax")
PORTS = [Port("xmin"), Port("xmax")]
SQUARE = (0, 0.4, -0.2, 0.2)


def green(kappa, sources, receivers):
    return 0.25j * hankel1(0, kappa * np.linalg.norm(sources[:, None] - receivers, axis=-1))


def mirrored(points):
    return points * [1, -1] + [0, 2 * FLOOR]


def guide(q, tol, **more):
    return dafmm.Solver(q, SQUARE, 6, tol, interp="nearest", continued=ENDS, **more)


def device():
    """Between two different guides."""
    return np.array([[3, 1, 2, 2], [3, 2.5, 0.5, 2.5]])


@pytest.mark.parallel
@pytest.mark.parametrize("kind, sign", [("soft", -1), ("hard", 1)])
def test_a_wall_is_a_mirrored_copy_in_open_space(kind, sign, comm):
    both = dafmm.Solver(np.vstack([image()[::-1], image()]), (*DOMAIN[:2], 2 * FLOOR - ROOF, ROOF), 4, 1e-5)
    pairs = [dafmm.PointArray([point, mirrored(point)], [1, sign]) for point in SOURCES]
    scattered = both.data(pairs, RECEIVERS)
    incident = green(4, SOURCES, RECEIVERS) + sign * green(4, mirrored(SOURCES), RECEIVERS)
    solver = pixel_solver(kappa=4, layers=[Wall(FLOOR, kind)], comm=comm)
    assert error(solver.data(SOURCES, RECEIVERS), scattered) <= 1e-3
    assert error(solver.data(SOURCES, RECEIVERS, field="incident"), incident) <= 1e-10
    assert error(solver.data(SOURCES, RECEIVERS, field="total") - incident, scattered) <= 1e-3
    solution = solver.solve(SOURCES)
    assert error(solution.total(RECEIVERS) - incident, scattered) <= 1e-3
    assert not solution.total(mirrored(RECEIVERS)).any()


def test_a_soft_wall_is_silent_to_a_source_in_another_layer():
    solver = pixel_solver(layers=[Wall(FLOOR, "soft"), Layer(ROOF, q=-0.5), Layer(4, q=0.1)])
    on_wall, above = solver.data([[0.3, 4.2]], [[0.9, FLOOR], [0.9, 0.1]], field="total")[0]
    assert abs(on_wall) <= 1e-3 * abs(above)


def test_incident_data_follow_fresnels_formula_and_take_no_solve():
    solver = pixel_solver(layers=[Layer(FLOOR, index=3, density=2)], background_index=2)
    reflection = (1 - 1.5 / 2) / (1 + 1.5 / 2)
    expected = np.exp(-8j * RECEIVERS[:, 1]) + reflection * np.exp(-8j * mirrored(RECEIVERS)[:, 1])
    assert error(solver.data(PlaneWaves(-90), RECEIVERS, field="incident")[0], expected) <= 1e-10
    assert not hasattr(solver, "figures")


def check_jacobian(solver, pixels, lists, change, random, wrt="q", step=0.05):
    """Against central differences of tighter data, and against its own adjoint."""
    tol, jacobian = solver.tol, solver.jacobian(*lists, wrt)
    product, weights = jacobian @ change.ravel(), complex_normal(random, jacobian.shape[0])
    figures, gradient = solver.figures, jacobian.H @ weights
    mismatch = abs(np.vdot(weights, product) - np.vdot(gradient, change))
    assert mismatch <= 1e-4 * np.linalg.norm(weights) * np.linalg.norm(product)

    def data(sign):
        solver.update(**{"density" if wrt == "density" else "q": pixels + sign * step * change}, tol=tol / 10)
        return solver.data(*lists).ravel()

    assert error(product, (data(1) - data(-1)) / (2 * step)) <= tol
    return figures, gradient.reshape(change.shape)


@pytest.mark.parametrize("settings, wrt", [
    pytest.param({"layers": [Wall(FLOOR, "soft")]}, "q", marks=pytest.mark.parallel),
    ({"layers": [Wall(FLOOR, "hard")], "polarization": "te"}, "q"),
    ({"layers": STACK}, "q"),
    ({"layers": [Layer(FLOOR, q=-0.3, density=1.8)], "density": 1 + image().real}, "density"),
    ({"continued": ("xmin", "xmax", "ymin")}, "q"),
], ids=["wall", "wall in TE", "stack", "density", "continued"])
def test_the_jacobian_agrees_with_differences(settings, wrt, comm, random):
    solver = pixel_solver(tol=1e-2, kappa=3, comm=comm, **settings)
    change = np.pad(random.uniform(0.5, 1, (2, 6)), 1)
    check_jacobian(solver, settings.get("density", image()), (SOURCES, RECEIVERS), change, random, wrt)


def test_an_edge_pixel_includes_what_continues_from_it(random):
    q = image() + 0.3
    solver = pixel_solver(q, 1e-2, 5, layers=[Wall(FLOOR, "soft")], continued=("xmin", "xmax", "ymax"))
    change = np.pad(np.zeros((2, 6)), 1, constant_values=1) * random.uniform(0.5, 1, q.shape)
    line = np.column_stack([np.linspace(-0.45, 0.45, 24), np.full(24, -0.25)])
    figures, _ = check_jacobian(solver, q, (line, line + [0, 0.3]), change, random, step=0.03)
    assert figures.iterations == 0


def test_the_jacobian_of_ports_holds_their_guides_fixed(random):
    change = np.pad(random.uniform(0.5, 1, (2, 2)), [(0, 0), (1, 1)])
    _, gradient = check_jacobian(guide(device(), 1e-2), device(), (PORTS, PORTS), change, random, step=0.3)
    assert not gradient[:, [0, -1]].any()


@pytest.mark.parametrize("polarization, q, modes, tol",
                         [("tm", 3, 2, 1e-3), ("tm", 3, 2, 1e-2), ("te", 1, 1, 3e-2)])
def test_a_straight_guide_only_delays_its_modes(polarization, q, modes, tol):
    def beta(mode):
        """From the dispersion relation of a slab, in the wavenumber across its core."""
        most, ratio = 6 * np.sqrt(q), 1 + q if polarization == "te" else 1
        across = brentq(lambda k: 0.4 * k - mode * np.pi - 2 * np.arctan2(ratio * np.sqrt(most**2 - k**2), k),
                        0, most)
        return np.sqrt(36 * (1 + q) - across**2)

    ports = [Port(side, mode) for side in ENDS for mode in range(modes)]
    delays = np.diag([np.exp(0.4j * beta(mode)) for mode in range(modes)])
    S = guide([[q]], tol, polarization=polarization).scattering_matrix(ports)
    assert error(S, np.kron([[0, 1], [1, 0]], delays)) <= tol


@pytest.mark.parallel
def test_a_device_is_reciprocal_and_makes_no_power(comm):
    solver = guide(device(), 1e-2, comm=comm)
    S = solver.scattering_matrix([*PORTS, Port("xmin", 1)])
    assert error(S.T, S) <= 2e-2
    assert 0.9 < np.linalg.norm(S, 2) <= 1 + 1e-2 * np.linalg.norm(S)
    assert abs(S[1, 2]) > 0.03
    inside = [[0.1, 0.05], [0.3, -0.1]]
    fields = solver.solve(PORTS).total(inside)
    assert error(solver.data(PORTS, inside, field="total"), fields) <= 2e-2
    # A unit point source gives a mode of unit power i/2 times that mode's value there.
    assert error(solver.data(inside, PORTS).T, 0.5j * fields) <= 2e-2


def test_a_device_between_walls_loses_no_power():
    # The duct carries just these modes.
    solver = guide(device(), 1e-2, layers=[Wall(-0.2, "soft"), Wall(0.2, "soft")])
    S = solver.scattering_matrix(PORTS)
    assert abs(S[0, 0]) > 0.1 and error(S.conj().T @ S, np.eye(2)) <= 2e-2


@pytest.mark.parallel
@pytest.mark.parametrize("quantity, of_q", [("speed", lambda q: 1500 / np.sqrt(1 + q)),
                                            ("index", lambda q: 1.25 * np.sqrt(1 + q))])
def test_speeds_and_indices_stand_for_their_contrast(quantity, of_q, comm, random):
    expected = pixel_solver(kappa=np.pi, layers=[Layer(FLOOR, q=0.5)]).data(SOURCES, RECEIVERS)
    solver = dafmm.Solver(of_q(2 * image()), DOMAIN, tol=1e-2, quantity=quantity, frequency=100, comm=comm,
                          background_speed=1500, background_index=1.25,
                          layers=[Layer(FLOOR, **{quantity: of_q(0.5)})])
    solver.update(of_q(image()), frequency=750)
    assert error(solver.data(SOURCES, RECEIVERS), expected) <= 1e-2
    with pytest.raises(ValueError, match=f"this solver's quantity is '{quantity}'"):
        solver.jacobian(SOURCES, RECEIVERS)
    change = of_q(0) * random.uniform(0.5, 1, image().shape)
    check_jacobian(solver, of_q(image()), (SOURCES, RECEIVERS), change, random, quantity, step=0.02)


def test_a_function_may_give_speeds():
    speeds = dafmm.solve(lambda x, y: 2 / np.sqrt(1 + bump(x, y)), tol=1e-3, quantity="speed", frequency=1,
                         background_speed=2, options=BROAD)
    contrast = dafmm.solve(bump, kappa=np.pi, tol=1e-3, options=BROAD)
    assert error(speeds.scattered(RECEIVERS), contrast.scattered(RECEIVERS)) <= 2e-3


@pytest.mark.parallel
def test_updates_copies_and_jacobians_keep_their_own_surroundings(comm):
    def expected(**surroundings):
        return pixel_solver(tol=1e-2, kappa=4, **surroundings).data(SOURCES, RECEIVERS)

    wall = [Wall(FLOOR, "soft")]
    solver = pixel_solver(tol=1e-2, kappa=4, layers=wall, comm=comm)
    twins = copy.copy(solver), pickle.loads(pickle.dumps(solver))
    jacobian = solver.jacobian(SOURCES, RECEIVERS)
    product = jacobian @ np.ones(32)
    solver.update(image() + 0.5, layers=[], continued=["ymin"])
    with pytest.raises(ValueError, match="runs into"):
        solver.update(layers=wall)
    assert error(solver.data(SOURCES, RECEIVERS), expected(q=image() + 0.5, continued="ymin")) <= 2e-2
    assert error(jacobian @ np.ones(32), product) <= 2e-2
    solver.update(image(), layers=STACK, continued=())
    assert error(solver.data(SOURCES, RECEIVERS), expected(layers=STACK)) <= 2e-2
    for twin in twins:
        assert error(twin.data(SOURCES, RECEIVERS), expected(layers=wall)) <= 2e-2


def test_a_window_widens_where_the_field_is_known():
    # A uniform medium that continues everywhere is open space with another wavenumber.
    solver = dafmm.Solver([[0.44]], SQUARE, 5, 1e-2, continued=(*ENDS, "ymin", "ymax"))
    source, far = np.array([[0.2, 0]]), np.array([[1.2, 0.1]])
    with pytest.raises(ValueError, match="name a wider window"):
        solver.solve(source).total(far)
    solver.update(window=(0, 1.3, -0.2, 0.2))
    assert error(solver.solve(source).total(far), green(6, source, far)) <= 1e-2


@pytest.mark.parametrize("settings, extent, lines, shade", [
    ({"layers": STACK, "window": (-1, 1, -1, 0.5)}, [-1, 1, -1, 0.5], [FLOOR, -0.6, -0.9], [-1, -1, 1, -0.9]),
    ({"layers": [Wall(ROOF, "soft")], "continued": (*ENDS, "ymin")}, [-0.5, 0.5, -0.4, 0.65], [ROOF],
     [-0.5, ROOF, 0.5, 0.65]),
])
def test_a_plot_shows_the_layers(settings, extent, lines, shade):
    from matplotlib.figure import Figure
    ax = dafmm.solve(image(), DOMAIN, 3, 1e-1, sources=[[0, 0.1]], **settings).plot(ax=Figure().subplots())
    assert [*ax.get_xlim(), *ax.get_ylim()] == list(ax.images[0].get_extent()) == pytest.approx(extent)
    assert [line.get_ydata()[0] for line in ax.lines] == lines
    patch, = ax.patches
    assert list(patch.get_bbox().extents) == pytest.approx(shade)


SOFT = Wall(FLOOR, "soft")
BAD_SETTINGS = [
    ({"layers": [Layer(0.1, q=1)]}, "^layers: the interface at y = 0.1 cuts the domain"),
    ({"layers": [Layer(1, q=1), Wall(1, "soft")]}, "two interfaces at y = 1"),
    ({"layers": [SOFT, Layer(-1, q=1)]}, "y = -1 lies behind the wall at y = -0.4"),
    ({"layers": [Layer(1 + k, q=k % 2) for k in range(1001)]}, "1001 layers, and the limit is 1000"),
    ({"layers": [SOFT], "sources": [[0, -1]]}, "sources.* lies behind the wall"),
    ({"layers": [SOFT], "receivers": [[0, -1]]}, "receivers.* lies behind the wall"),
    ({"layers": [SOFT], "sources": PlaneWaves(60)}, "comes from behind a wall"),
    ({"layers": [Layer(FLOOR, q=1j)], "sources": PlaneWaves(60)}, "half-plane that absorbs"),
    ({"layers": STACK, "receivers": [[1e7, 0]]}, "wavelengths, and among layers .* the limit is"),
    ({"layers": [SOFT, Wall(FLOOR + np.pi / 2, "soft")]}, "duct .* cut-off of a mode"),
    ({"layers": [SOFT], "continued": ["ymin"]}, "side ymin runs into the wall"),
    ({"continued": ["xmin"], "sources": Port("xmax"), "receivers": [[0, 0]]},
     "a side that continues, and xmax does not"),
    ({"q": [[1]], "continued": ENDS, "sources": [[0, 0]], "receivers": Port("xmin", 4)},
     "no mode 4 at xmin: .* 1 guided mode"),
    ({"q": [[1]], "continued": ENDS, "sources": Port("xmax")}, "a point lies beyond the side xmax"),
    ({"continued": ENDS, "sources": PlaneWaves(-60), "receivers": dafmm.FarFields(60)}, "is infinite"),
    ({"layers": [Layer(1, index=-2)]}, "index must not have a negative real part"),
    ({"layers": [Wall(FLOOR, "rigid")]}, "^layers: the kind of a wall must be one of 'soft', 'hard'"),
    ({"layers": [Layer(1, q=1, index=2)]}, "y = 1 takes one of q, index and speed, but has q and index"),
    ({"layers": [Layer(1, speed=340)]}, "^layers: speed needs background_speed"),
    ({"layers": [Layer(1, density=2)], "polarization": "te"}, "density.* TE"),
    ({"continued": ["left"]}, "a continued side must be one of 'xmin'"),
    ({"continued": ENDS, "window": (1, 0, 0, 1)}, "window"),
    ({"kappa": None, "frequency": 1}, "frequency needs background_speed"),
    ({"quantity": "slowness"}, "quantity must be one of 'q', 'index', 'speed'"),
    ({"quantity": "speed", "background_speed": 1}, "speed must have a positive real part, not 0"),
    ({"field": "all"}, "field must be one of"),
    ({"field": "total", "sources": PlaneWaves(0), "receivers": dafmm.FarFields(0)}, "no finite incident"),
]


@pytest.mark.parallel
@pytest.mark.parametrize("settings, words", BAD_SETTINGS)
def test_bad_input_names_its_cause(settings, words, comm):
    def survey(sources=SOURCES, receivers=RECEIVERS, field="scattered", kappa=2, **more):
        pixel_solver(tol=1e-2, kappa=kappa, comm=comm, **more).data(sources, receivers, field=field)

    with pytest.raises(ValueError, match=words):
        survey(**settings)


def test_layers_and_ports_are_of_their_own_types():
    for call, kind, words in [
        (lambda: pixel_solver(layers=[(FLOOR, "soft")]), TypeError, "only Layer and Wall, not tuple"),
        (lambda: pixel_solver().scattering_matrix([("xmin", 0)]), TypeError, "list of Port"),
        (lambda: pixel_solver().scattering_matrix([]), ValueError, "ports must not be empty"),
        (lambda: Port("left"), ValueError, "side must be one of"),
        (lambda: Port("xmin", -1), ValueError, "mode must be a whole number"),
    ]:
        with pytest.raises(kind, match=words):
            call()
