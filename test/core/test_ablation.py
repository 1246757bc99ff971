import importlib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
STUDIES = [file.stem for file in sorted(ROOT.glob("benchmarks/ablation/*.py")) if "\nMECHANISMS" in file.read_text()]


@pytest.mark.parametrize("study", STUDIES)
def test_every_mechanism_that_a_study_lists_is_still_in_the_code(study, monkeypatch):
    monkeypatch.syspath_prepend(ROOT)
    for changes in importlib.import_module(f"benchmarks.ablation.{study}").MECHANISMS.values():
        for change in changes:
            change.check()
