import pytest

from basad_cli.model.mcmc import working_set


@pytest.fixture
def small_working_set(monkeypatch):
    """A handful of genes pass for thousands: all but the leading one are visited only now and then."""
    used, original = [], working_set.Scout._chances

    def chances(scout, order, always, interval):
        used.append(original(scout, order, 2.2, interval))
        return used[-1]

    monkeypatch.setattr("basad_cli.model.mcmc.problem.forms_gram", lambda p, n: False)
    monkeypatch.setattr(working_set, "MAX_FULL_SWEEP", 0)
    monkeypatch.setattr(working_set.Scout, "_chances", chances)
    yield
    assert used[-1].min() < 0.3
