from dataclasses import dataclass

import pytest
from pydantic import BaseModel

from slad_ros.core.validation import validated
from slad_ros.errors import SladError


@dataclass
class Watch:
    rest_s: float = 0.0


class Saved(BaseModel):
    watch: Watch


def test_a_dataclass_that_is_no_mapping_is_refused_in_our_own_words():
    with pytest.raises(SladError, match="state: watch: '3' should be `key: value` pairs"):
        validated(Saved, {"watch": 3}, "state")
