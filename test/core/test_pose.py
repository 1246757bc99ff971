"""Poses chain as their frames' names say."""

import math
from dataclasses import astuple

import numpy as np
import pytest

from slad_ros.core.pose import Pose

QUARTER_TURN = Pose(10.0, 0.0, 3.0, math.pi / 2, 1)


def test_a_chain_turns_and_then_shifts():
    assert astuple(QUARTER_TURN @ Pose(2.0, 1.0, 0.5, 0.1)) == pytest.approx((9, 2, 3.5, math.pi / 2 + 0.1, 1))
    assert QUARTER_TURN.transform(np.array([2 + 1j])) == pytest.approx([9 + 2j])


def test_the_inverse_undoes_a_pose():
    assert astuple(QUARTER_TURN.inverse() @ QUARTER_TURN) == pytest.approx((0, 0, 0, 0, 0))


def test_a_covariance_turns_with_its_frame():
    assert QUARTER_TURN.transform_covariance((4.0, 1.0, 2.0)) == pytest.approx((2, -1, 4))


def test_a_pose_is_finite():
    with pytest.raises(ValueError, match="not finite"):
        Pose(math.nan)
