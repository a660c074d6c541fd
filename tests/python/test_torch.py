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


def test_an_array_is_no_tensor():
    with pytest.raises(TypeError, match="tensor"):
        dafmm.torch.data(pixel_solver(), image(), SOURCES, RECEIVERS)
