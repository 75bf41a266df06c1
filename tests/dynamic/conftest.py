import pytest


@pytest.fixture(autouse=True)
def always_on_the_grid(on_the_grid):
    """These tests are of the space-time grid, also where another method is the default."""
