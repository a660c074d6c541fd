"""Arrays of any type and layout give the same answers, and bad input names its cause."""
import numpy as np
import pytest

import dafmm
from problems import DOMAIN, RECEIVERS, SOURCES, bump, error, image, pixel_solver

REAL_TYPES = ["?", "i1", "u2", "i4", "i8", "f2", "f4", "f8", "g", "O"]
COMPLEX_TYPES = ["c8", "c16", "G"]


def disguise(random, values, types):
    """The same zeros and ones, stored in a random way."""
    dtype = np.dtype(random.choice(types))
    array = values.astype(dtype if dtype.char in "gGO" else dtype.newbyteorder(random.choice(["<", ">"])))
    layouts = [np.asfortranarray, lambda a: np.flip(np.flip(a).copy()), lambda a: np.repeat(a, 3, 0)[1::3],
               lambda a: np.broadcast_to(a, a.shape), np.ndarray.tolist]
    return layouts[random.integers(len(layouts))](array)


@pytest.mark.filterwarnings("ignore:q is cut off")
@pytest.mark.parametrize("seed", range(20))
def test_the_storage_of_an_array_changes_nothing(seed):
    random = np.random.default_rng(seed)
    q = random.integers(0, 2, random.integers(1, 5, 2))
    q.flat[-1] = 1
    sources, receivers = (np.column_stack([np.ones(count, int), random.integers(0, 2, count)])
                          for count in random.integers(1, 4, 2))
    x = np.ones(q.size, int)

    def results(store):
        solver = pixel_solver(store(q, REAL_TYPES + COMPLEX_TYPES), 1e-2, kappa=2)
        lists = store(sources, REAL_TYPES), store(receivers, REAL_TYPES)
        return solver.data(*lists), solver.jacobian(*lists) @ store(x, REAL_TYPES + COMPLEX_TYPES)

    data, product = results(lambda values, types: disguise(random, values, types))
    assert data.shape == (len(sources), len(receivers)) and product.shape == (data.size,)
    for computed, plain in zip((data, product), results(lambda values, types: values.astype(float))):
        assert computed.dtype == np.complex128 and computed.flags.c_contiguous
        assert error(computed, plain) < 1e-12


@pytest.mark.parallel
def test_results_take_the_shape_of_the_points(comm, random):
    solution = pixel_solver(comm=comm).solve(SOURCES)
    for shape in [(0,), (1,), *(random.integers(0, 4, random.integers(1, 4)) for _ in range(12))]:
        points = random.integers(0, 2, (*shape, 2))
        given = disguise(random, points, REAL_TYPES) if points.size else points
        values = solution.total(given)
        assert values.shape == solution.far_field(points[..., 0]).shape == (3, *shape)
        for index in list(np.ndindex(*shape))[-2:]:
            assert error(values[(slice(None), *index)], solution.total(points[index])[:, 0]) <= 1e-3


BAD_SETTINGS = [
    ({"q": np.ones(4)}, ValueError, "2D"),
    ({"q": np.ones((0, 3))}, ValueError, r"\(0, 3\)"),
    ({"q": [[0, 1], [2]]}, (ValueError, TypeError), "q "),
    ({"q": [[0, 1], [np.nan, 0]]}, ValueError, "^q: .*row 1, column 0 .*not finite"),
    ({"q": np.ma.masked_equal(image(), 0)}, ValueError, "masked"),
    ({"q": "lens"}, TypeError, "numeric"),
    ({"q": None}, TypeError, "needs the medium q"),
    ({"domain": None}, ValueError, "need domain"),
    ({"domain": (1, 0, 0, 1)}, ValueError, "domain.*xmin < xmax"),
    ({"domain": (0, np.inf, 0, 1)}, ValueError, "domain is not finite"),
    ({"domain": (0, 1)}, ValueError, r"domain must be \(xmin, xmax, ymin, ymax\)"),
    ({"kappa": None}, ValueError, "kappa and wavelength"),
    ({"wavelength": 1}, ValueError, "kappa and wavelength"),
    ({"kappa": -1}, ValueError, "kappa must be positive"),
    ({"kappa": 1e70}, ValueError, "kappa must lie"),
    ({"kappa": 5 - 1j}, ValueError, "gain"),
    ({"kappa": [[1, 2]]}, ValueError, "one number"),
    ({"kappa": np.nan}, ValueError, "kappa must"),
    ({"kappa": None, "wavelength": 1, "background_index": 1 - 1j}, ValueError, "^background_index: .*gain"),
    ({"background_index": -1}, ValueError, "background_index must be positive"),
    ({"memory_limit": np.inf}, ValueError, "memory_limit"),
    ({"tol": 0}, ValueError, "tolerance"),
    ({"interp": "spline"}, ValueError, "'cubic'"),
    ({"polarization": "Hz"}, ValueError, "'te' for Hz"),
    ({"polarization": "Ez"}, ValueError, "'tm' for Ez"),
    ({"q": 1500 + 100 * image().real, "kappa": 1000}, ValueError, r"memory.*speeds.*\(c0/c\)\^2 - 1"),
    ({"max_refinements": 1.5}, ValueError, "whole"),
    ({"comm": 0}, TypeError, "mpi4py"),
    ({"progress": "yes"}, TypeError, "progress"),
    ({"options": 3}, TypeError, "options"),
    ({"options": "ksp_rtol 1e-3"}, ValueError, "-name value"),
    ({"options": {"grid_ordr": 6}}, ValueError, "did you mean -grid_order"),
    ({"options": "-ksp_rtoll 1e-3"}, ValueError, "did you mean -ksp_rtol"),
    ({"options": {"ksp_type": "magic"}}, ValueError, "magic"),
    ({"options": {"ksp_max_it": "many"}}, ValueError, "many"),
    ({"options": {"grid_order": 99}}, ValueError, "^-grid_order must be"),
    ({"memory_limit": 1e-6}, ValueError, "memory"),
    ({"q": lambda x, y: np.ones(3)}, ValueError, "one value for each point"),
    ({"q": lambda x, y: None}, TypeError, "result of q"),
    ({"q": lambda x, y: x * np.nan}, ValueError, "finite"),
    ({"sources": [0, 45]}, ValueError, r"shape \(n, 2\)"),
    ({"sources": []}, ValueError, "empty"),
    ({"sources": dafmm.PlaneWaves([])}, ValueError, "empty"),
    ({"sources": [[0, np.inf]]}, ValueError, "^sources: .*finite"),
    ({"sources": dafmm.PlaneWaves(np.inf)}, ValueError, "^sources: an angle must be finite"),
    ({"sources": dafmm.PointArray([[2, 2]], np.nan)}, ValueError, "^sources: the weights .*finite"),
]


@pytest.mark.filterwarnings("ignore:Creating an ndarray from ragged")
@pytest.mark.parametrize("settings, kind, words", BAD_SETTINGS)
def test_bad_settings(settings, kind, words, capfd):
    with pytest.raises(kind, match=words):
        dafmm.solve(**{"q": image(), "domain": DOMAIN, "kappa": 5, "tol": 1e-2, **settings})
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("q, are_speeds", [(np.full((2, 2), 343), True), (lambda x, y: 1500 - 10j + x, True),
                                           (np.full((2, 2), 1500j), False), (np.full((2, 2), 1e6), False),
                                           (1500 * np.eye(2), False)])
def test_a_contrast_that_looks_like_speeds_is_solved_with_advice(q, are_speeds):
    with pytest.warns(UserWarning, match="cut off") as caught:
        assert dafmm.solve(q, DOMAIN, 1e-3, 1e-2).figures.tolerance_met
    assert ["speeds of sound" in str(one.message) for one in caught] == [are_speeds]


def test_the_binding_trusts_no_length():
    solver = pixel_solver(tol=1e-2)
    solution = solver.solve(SOURCES)
    core, fields, three = solver._engine._core, solution._core, solution._sources.core

    def room(count):
        return np.zeros(count, complex)

    def solve_for_a_short_function():
        def short(points):
            return room(1)
        core.set_function(short)
        core.solve(three)

    for call in [
        lambda: core.data(three, three, room(8)),
        lambda: core.jacobian(three, three, room(31), room(9)),
        lambda: core.jacobian(three, three, room(32), room(8)),
        lambda: core.jacobian_adjoint(three, three, room(18), room(32)),
        lambda: core.jacobian_adjoint(three, three, room(9), room(9)),
        lambda: core.set_pixels(0, room(4), 0),
        lambda: core.set_pixels(3, room(4), 0),
        lambda: three.add_points(np.zeros(3)),
        lambda: three.add_array(SOURCES, room(4)),
        lambda: fields.evaluate(-1, 0, RECEIVERS, room(4)),
        lambda: fields.far_field(np.zeros(2), room(2)),
        lambda: fields.cross_sections(np.zeros(3), np.zeros(2)),
        solve_for_a_short_function,
    ]:
        with pytest.raises(ValueError, match="an array"):
            call()


def test_bad_calls_leave_the_solver_as_it_was():
    solver = pixel_solver()
    solution, data = solver.solve(SOURCES), solver.data(SOURCES, RECEIVERS)
    for call, words in [
        (lambda: solver.update(image().T), r"keep the shape \(4, 8\)"),
        (lambda: solver.update(2 * image(), kappa=3, tol=2), "tolerance"),
        (lambda: solver.update(), "needs q"),
        (lambda: solver.data(SOURCES, RECEIVERS.T), "receivers"),
        (lambda: solver.jacobian(SOURCES, RECEIVERS) @ np.full(32, np.nan), "finite"),
        (lambda: dafmm.Solver(bump, kappa=1).jacobian(SOURCES, RECEIVERS), "pixels"),
        (lambda: solution.total([[1, 2, 3]]), "shape"),
        (lambda: solution.far_field([np.nan]), "finite"),
        (lambda: solution.plot(3), "source"),
        (lambda: solution.plot(field="density"), "'scattered'"),
        (lambda: dafmm.PlaneWaves([[0, 1]]), "list"),
        (lambda: dafmm.PointArray(SOURCES, [1, 2]), "each of the 3"),
        (lambda: solver.jacobian(dafmm.Beam((0, 0), 0, 0), RECEIVERS), "^sources: the waist"),
        (lambda: solver.update(2 * image(), density=-np.ones((1, 1))), "^density: .*positive"),
        (lambda: solution.plot(window=(1, 0, 0, 1)), "window"),
    ]:
        with pytest.raises(ValueError, match=words):
            call()
    assert error(solver.data(SOURCES, RECEIVERS), data) <= 1e-3
