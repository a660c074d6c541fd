import pytest

import dafmm
from problems import RECEIVERS, SOURCES, error, image, pixel_solver

torch = pytest.importorskip("torch")
pytest.importorskip("dafmm.torch")
pytestmark = pytest.mark.filterwarnings("ignore:q is cut off")


@pytest.mark.parametrize("pixels", [image().real, image()], ids=["real", "complex"])
def test_gradcheck(pixels):
    q = torch.tensor(pixels[1:3, 1:3], requires_grad=True)
    solver = pixel_solver(q.detach().numpy(), 1e-6, kappa=3)
    assert torch.autograd.gradcheck(lambda q: dafmm.torch.data(solver, q, SOURCES[:2], RECEIVERS[:2]), q,
                                    check_forward_ad=True)


def test_two_forward_passes_before_one_backward():
    def loss(solver, q):
        return dafmm.torch.data(solver, q, SOURCES, RECEIVERS).conj().abs().square().sum()

    together, apart = ([torch.tensor(scale * image().real, dtype=torch.float32, requires_grad=True)
                        for scale in (1, 3)] for _ in range(2))
    shared = pixel_solver(tol=1e-4)
    sum(loss(shared, q) for q in together).backward()
    for q, alone in zip(together, apart):
        loss(pixel_solver(tol=1e-5), alone).backward()
        assert q.grad.dtype == torch.float32
        assert error(q.grad.numpy(), alone.grad.numpy()) <= 2e-4


def test_q_may_change_before_backward_but_nothing_is_differentiated_twice():
    solver, q = pixel_solver(), torch.tensor(image(), requires_grad=True)
    data = dafmm.torch.data(solver, q, SOURCES, RECEIVERS)
    q.detach().zero_()
    gradient, = torch.autograd.grad(data.abs().square().sum() / 2, q, create_graph=True)
    expected = solver.jacobian(SOURCES, RECEIVERS).H @ data.detach().numpy().ravel()
    assert error(gradient.detach().numpy().ravel(), expected) <= 1e-3
    with pytest.raises(RuntimeError, match="twice"):
        gradient.abs().sum().backward()


@pytest.mark.skipif(not hasattr(torch, "func"), reason="needs PyTorch 2")
def test_the_transforms_of_torch_func():
    pixels = image().real[1:3, 1:3]
    solver, q = pixel_solver(pixels, 1e-4, kappa=3), torch.tensor(pixels)

    def data(q):
        return dafmm.torch.data(solver, q, SOURCES, RECEIVERS).real.ravel()

    def matrix(scale):
        jacobian = pixel_solver(scale * pixels, 1e-5, kappa=3).jacobian(SOURCES, RECEIVERS)
        return (jacobian @ torch.eye(4).numpy()).real.reshape(12, 2, 2)

    for transform in torch.func.jacrev, torch.func.jacfwd:
        assert error(transform(data)(q).numpy(), matrix(1)) <= 2e-4
    gradient = torch.func.grad(lambda q: data(q).sum())
    for scale, computed in zip((1, 3), torch.func.vmap(gradient)(torch.stack([q, 3 * q]))):
        assert error(computed.numpy(), matrix(scale).sum(0)) <= 2e-4
    for transform in torch.func.jacrev, torch.func.jacfwd:
        with pytest.raises(RuntimeError, match="twice"):
            transform(gradient)(q)


def test_total_data_have_a_gradient_by_the_speeds():
    speeds = torch.tensor(2 - image().real, requires_grad=True)
    solver = pixel_solver(speeds.detach().numpy(), 1e-2, 3, quantity="speed", background_speed=2,
                          layers=[dafmm.Wall(-2, "soft")])
    data = dafmm.torch.data(solver, speeds, SOURCES, RECEIVERS, field="total")
    (data.abs().square().sum() / 2).backward()
    total = solver.data(SOURCES, RECEIVERS, field="total")
    expected = solver.jacobian(SOURCES, RECEIVERS, "speed").H @ total.ravel()
    assert error(data.detach().numpy(), total) <= 1e-2
    assert error(speeds.grad.numpy().ravel(), expected.real) <= 1e-2
    with pytest.raises(ValueError, match="field must be"):
        dafmm.torch.data(solver, speeds, SOURCES, RECEIVERS, field="incident")


def test_an_array_is_no_tensor():
    with pytest.raises(TypeError, match="tensor"):
        dafmm.torch.data(pixel_solver(), image(), SOURCES, RECEIVERS)
