"""Prices, results and the meaning of settings stay as they were pinned. Results may gain keys."""

import pytest

from scenarios.definition.built_in import built_in
from tests import pins


def differences(found, pinned, place=""):
    if isinstance(pinned, dict) and isinstance(found, dict):
        for key, value in pinned.items():
            yield from differences(found.get(key, "no such key"), value, f"{place}.{key}")
    elif isinstance(pinned, list) and isinstance(found, list) and len(found) == len(pinned):
        for index, pair in enumerate(zip(found, pinned, strict=True)):
            yield from differences(*pair, f"{place}.{index}")
    elif found != (pytest.approx(pinned, 1e-4, 1e-4) if isinstance(pinned, float) else pinned):
        yield f"{place} is {found!r}, and was {pinned!r}"


@pytest.mark.parametrize("name", [*built_in(), *pins.VARIANTS])
def test_a_built_in_scenario_gives_its_prices_and_its_result(name):
    assert list(differences(pins.of_scenario(name), pins.read("scenarios")[name])) == []


@pytest.mark.parametrize("strategy", pins.STRATEGIES)
def test_each_combination_of_settings_does_what_it_did(strategy):
    own = [settings for settings in pins.combinations() if settings["strategy"] == strategy]
    found, pinned = {pins.label(one): pins.of_settings(one) for one in own}, pins.read("settings")
    assert list(differences(found, {label: pinned[label] for label in found})) == []
