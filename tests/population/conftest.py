import pytest

from bayescreen import population


@pytest.fixture(scope="session")
def inputs():
    return population.Inputs("us-male-1980")


@pytest.fixture(scope="session")
def uptake():
    return population.Screening(uptake="illustrative")
