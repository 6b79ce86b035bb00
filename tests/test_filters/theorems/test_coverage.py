"""No theorem is posed for a plant whose uncertainty it would leave out."""

import pytest

from filters import NormBounded, Plant
from filters.model import kind_of
from filters.theorems.composed.given_filter import Theorems, system_symbols
from filters.theorems.composed.parametrisations import Dilated, Observer

BOUNDED = kind_of(Plant(-1, [1, 0], 1, [0, 1], 1, uncertainty=NormBounded(0.9, 0, 1)))


@pytest.mark.parametrize("variables", [Observer, Dilated])
def test_a_parametrisation_with_no_place_for_gamma_refuses_it(variables):
    with pytest.raises(TypeError, match="leave out"):
        variables(BOUNDED)


def test_the_dilated_analysis_refuses_gamma():
    with pytest.raises(TypeError, match="leave out"):
        Theorems(*system_symbols(BOUNDED), 0, dilated=True)
