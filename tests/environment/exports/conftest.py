import pytest

from environment import exports
from environment.exports import import_days
from tests.environment.exports import meters


@pytest.fixture
def write(tmp_path):
    def call(*lines):
        (tmp_path / "export.csv").write_text("\n".join(lines), "utf-8")
        return tmp_path / "export.csv"

    return call


@pytest.fixture(autouse=True)
def each_import_reads_the_same_from_its_recipe(request, monkeypatch, tmp_path_factory):
    """Whatever a test imports is read again by its saved recipe, which must leave nothing open."""

    def twice(prices=None, meter=None, **options):
        found = import_days(prices, meter, **options)
        recipe = tmp_path_factory.getbasetemp() / "saved-recipe.toml"
        recipe.write_text(found.recipe_text(recipe.parent), "utf-8")
        again = import_days(prices, meter, recipe=recipe)
        assert again.days.to_csv() == found.days.to_csv()
        assert again.days.about == found.days.about
        assert again.left_out.keys() == found.left_out.keys()
        assert again.recipe_text(recipe.parent) == recipe.read_text("utf-8")
        return found

    for module in (exports, meters, request.module):
        monkeypatch.setattr(module, "import_days", twice, raising=False)
