import re

import pytest

import bcicoach


def test_the_examples_in_the_docs_run_and_agree_with_each_other(data, monkeypatch, request):
    page = (request.config.rootpath / "docs/reference/python.md").read_text(encoding="utf-8")
    monkeypatch.chdir(data / "eegmmidb")
    names = {}
    for example in re.findall(r"```python\n(.*?)```", page, re.DOTALL):
        exec(example, names)
    batch = bcicoach.class_dis(names["left"], names["right"])
    assert names["skill"].class_dis == pytest.approx(batch, rel=0.01)
    assert names["runs"][1]["class_dis"] == pytest.approx(batch, rel=0.01)
    assert names["marked"]["voided_trials"] == 1 and names["by_day"].runs[1].session == 2
    assert all(callable(getattr(bcicoach, name)) for name in bcicoach.__all__)
    assert all(name in page for name in bcicoach.__all__ if name != "Evaluation")
