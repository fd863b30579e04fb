from tests.promises.surface import recorded, surface


def test_nothing_that_was_released_is_gone_or_changed():
    assert sorted(recorded() - surface()) == []


def test_nothing_becomes_public_by_accident():
    """If these are meant as promises, record them: python -m tests.promises.surface"""
    assert sorted(surface() - recorded()) == []
