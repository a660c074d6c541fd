"""The Jacobian against Born's integral, differences and its own adjoint."""
import numpy as np
import pytest
from scipy.sparse.linalg import LinearOperator, lsqr
from scipy.special import hankel1

import dafmm
from problems import DOMAIN, KAPPA, RECEIVERS, SOURCES, complex_normal, error, image, pixel_solver

pytestmark = [pytest.mark.parallel, pytest.mark.filterwarnings("ignore:q is cut off")]


def born_matrix(rows, columns):
    """kappa^2 times the integral of G_s G_r over each pixel."""
    nodes, weights = np.polynomial.legendre.leggauss(8)
    width, height = (DOMAIN[1] - DOMAIN[0]) / columns, (DOMAIN[3] - DOMAIN[2]) / rows
    x = DOMAIN[0] + width * (np.arange(columns)[:, None] + (nodes + 1) / 2)
    y = DOMAIN[2] + height * (np.arange(rows)[:, None] + (nodes + 1) / 2)

    def green(points):
        return 0.25j * hankel1(0, [KAPPA * np.hypot(x - a, y[..., None, None] - b) for a, b in points])

    sums = np.einsum("siajb,riajb,a,b->srij", green(SOURCES), green(RECEIVERS), weights, weights)
    return KAPPA**2 * width * height / 4 * sums.reshape(-1, rows * columns)


def test_every_product_at_zero_is_borns(comm, random):
    tol, exact = 1e-5, born_matrix(4, 8)
    jacobian = pixel_solver(np.zeros((4, 8)), tol, interp="nearest", comm=comm).jacobian(SOURCES, RECEIVERS)
    assert isinstance(jacobian, LinearOperator) and jacobian.dtype == np.complex128
    assert jacobian.shape == exact.shape
    x, y = complex_normal(random, 32, 2), complex_normal(random, 12, 2)
    assert error(jacobian @ x, exact @ x) <= tol
    assert error(jacobian @ x.real[:, 0], exact @ x.real[:, 0]) <= tol
    assert error(jacobian.H @ y, exact.conj().T @ y) <= tol
    assert error(jacobian.T @ y[:, 1], exact.T @ y[:, 1]) <= tol
    steps = {"iter_lim": 3, "damp": 1e-3}
    assert error(lsqr(jacobian, y[:, 0], **steps)[0], lsqr(exact, y[:, 0], **steps)[0]) <= 10 * tol


@pytest.mark.parametrize("interp", ["nearest", "linear", "cubic"])
def test_it_matches_differences_and_its_adjoint(interp, comm, random):
    tol, step = 1e-3, 1e-2
    receivers = [RECEIVERS, dafmm.FarFields([10, 200])]
    x, y = np.pad(complex_normal(random, 2, 6), 1) / 3, complex_normal(random, 18)
    ahead, behind = (pixel_solver(image() + change, 1e-7, interp=interp, comm=comm).data(SOURCES, receivers)
                     for change in (step * x, -step * x))
    jacobian = pixel_solver(tol=tol, interp=interp, comm=comm).jacobian(SOURCES, receivers)
    product = jacobian @ x.ravel()
    assert error(product, (ahead - behind).ravel() / (2 * step)) <= tol
    mismatch = np.vdot(y, product) - np.vdot(jacobian.H @ y, x)
    assert abs(mismatch) <= tol * np.linalg.norm(product) * np.linalg.norm(y)


def test_it_keeps_its_own_medium_and_frequency(comm, random):
    tol, x, q = 1e-4, complex_normal(random, 32), image()
    product = pixel_solver(tol=tol / 10, comm=comm).jacobian(SOURCES, RECEIVERS) @ x
    later_data = pixel_solver(3 * q, tol / 10, kappa=11, comm=comm).data(SOURCES, RECEIVERS)

    sources = SOURCES.copy()
    solver = pixel_solver(q, tol, comm=comm)
    jacobian = solver.jacobian(sources, RECEIVERS)
    q *= 3
    sources += 1
    solver.update(q, kappa=11)
    q[:] = np.nan
    for _ in range(2):
        assert error(jacobian @ x, product) <= tol
        assert error(solver.data(SOURCES, RECEIVERS), later_data) <= tol
    solver.close()
    with pytest.raises(ValueError, match="closed"):
        jacobian @ x


def test_masked_entries_are_refused_and_not_used(comm):
    jacobian = pixel_solver(tol=1e-2, comm=comm).jacobian(SOURCES, RECEIVERS)
    for operator in (jacobian, jacobian.H, jacobian.T):
        vector = np.ma.masked_array(np.ones(operator.shape[1]), False)
        assert np.array_equal(operator @ vector, operator @ vector.data)
        vector[1] = np.ma.masked
        with pytest.raises(ValueError, match="masked"):
            operator @ vector


def test_the_shapes_that_scipy_may_hand_over(comm, random):
    jacobian = pixel_solver(np.zeros((4, 8)), interp="nearest", comm=comm).jacobian(SOURCES, RECEIVERS)
    for operator, exact in (jacobian, born_matrix(4, 8)), (jacobian.H, born_matrix(4, 8).conj().T):
        rows, columns = exact.shape
        batch = complex_normal(random, 2, 1, columns)
        # Older releases refuse batches, and would not pass them on.
        assert error(operator._matvec(batch), batch @ exact.T) <= 1e-3
        assert error(operator._matmat(batch.swapaxes(1, 2)), exact @ batch.swapaxes(1, 2)) <= 1e-3
        assert error(operator @ batch[0].T, exact @ batch[0].T) <= 1e-3
        assert (operator @ np.zeros((columns, 0))).shape == (rows, 0)
        with pytest.raises(ValueError, match=f"needs {columns}"):
            operator._matvec(np.ones(columns - 1))


def test_an_array_that_is_not_flat_is_told_what_to_write(comm):
    jacobian = pixel_solver(comm=comm).jacobian(SOURCES, RECEIVERS)
    for product in (jacobian.H.dot, jacobian.T.dot, jacobian.rmatvec, jacobian.rmatmat, jacobian.H.matmat,
                    lambda data: jacobian.H @ data.tolist(), lambda data: lsqr(jacobian, data)):
        with pytest.raises(ValueError, match=r"ravel\(\) of an array of the shape \(3, 4\)"):
            product(np.ones((3, 4)))
    with pytest.raises(ValueError, match=r"ravel\(\) of an array of the shape \(4, 8\)"):
        jacobian @ image().T
