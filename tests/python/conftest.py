import numpy as np
import pytest
from mpi4py import MPI


@pytest.fixture
def comm():
    return MPI.COMM_WORLD


@pytest.fixture
def random():
    """The same on every rank."""
    return np.random.default_rng(2024)
