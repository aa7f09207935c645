PYTHON ?= python3
BIN := .venv/bin
LEAST := .venv-least
BUILT_FROM := pyproject.toml setup.py $(wildcard pfl/*.pyx pfl/*/*.pyx)
# Between them, these use every dependency.
QUICK_TESTS := \
	tests/pfl/evidence/test_audit.py::test_a_wrong_reading_is_named_by_its_date \
	tests/pfl/evidence/test_audit.py::test_an_unbounded_outer_set_comes_with_its_direction_and_ranges \
	tests/pfl/evidence/test_audit.py::test_a_finished_run_is_identified_and_one_sample_less_is_not \
	tests/environment/exports/test_import.py::test_a_workbook_is_read_from_its_date_cells \
	tests/environment/exports/test_import.py::test_stated_zones_are_converted \
	tests/scenarios/test_pictures.py::test_every_kind_of_folder_has_a_report \
	tests/scenarios/test_pictures.py::test_the_model_and_range_plots_show_what_was_found \
	tests/scenarios/running/test_run_command.py::test_a_bad_scenario_is_refused_by_file_and_key \
	tests/pfl/test_solver.py::test_the_callers_own_highs_works_beside_ours \
	tests/pfl/loads/test_program_files.py \
	tests/scenarios/test_stored_formats.py \
	tests/scenarios/test_studies.py::test_the_table_does_not_depend_on_the_workers

# Prints the product's requirements, each held to its least version.
define PRINT_LEAST
import pathlib, tomllib
project = tomllib.loads(pathlib.Path("pyproject.toml").read_text("utf-8"))["project"]
for requirement in project["dependencies"] + project["optional-dependencies"]["dask"]:
    print(requirement.replace(">=", "==", 1))
endef
export PRINT_LEAST

.PHONY: run test test-long test-least test-pypsa lint bench soak

run: .venv/.product
	$(BIN)/pfl-probe run paper

# The two workers have one core each, and the processes that they start share compiled bytecode.
PYTEST := OMP_NUM_THREADS=1 PYTHONDONTWRITEBYTECODE= $(BIN)/pytest -n 2 --dist worksteal

test: .venv/.dev
	$(PYTEST) -m "not long"

test-long: .venv/.dev
	$(PYTEST) -m long

# The compiled parts come from the build in .venv: they link to none of the dependencies.
test-least: .venv/.dev $(LEAST)/.installed
	PYTHONPATH="$(CURDIR)" $(LEAST)/bin/python -m pytest --disable-warnings $(QUICK_TESTS)

test-pypsa: .venv/.pypsa
	PFL_PROBE_NEEDS_PYPSA=1 $(BIN)/pytest tests/pfl/test_export.py -k pypsa

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/.bench
	$(BIN)/python -m benchmarks.peers

soak: .venv/.product
	$(BIN)/python -m benchmarks.soak

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.product: $(BUILT_FROM) | $(BIN)/python
	@echo "Installing the libraries and compiling pfl-probe into .venv. This takes about two minutes, once."
	$(BIN)/python -m pip install --editable .
	touch $@

.venv/.dev: $(BUILT_FROM) | $(BIN)/python
	@echo "Installing pfl-probe and its test tools into .venv. This takes a few minutes, once."
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@

.venv/.pypsa: .venv/.dev
	$(BIN)/python -m pip install --quiet --editable ".[pypsa]"
	touch $@

.venv/.bench: .venv/.dev
	$(BIN)/python -m pip install --quiet --editable ".[bench]"
	touch $@

$(LEAST)/.installed: pyproject.toml Makefile
	$(PYTHON) -m venv --clear $(LEAST)
	$(LEAST)/bin/python -c "$$PRINT_LEAST" > $(LEAST)/requirements.txt
	$(LEAST)/bin/python -m pip install --quiet --no-compile -r $(LEAST)/requirements.txt \
		hypothesis playwright pytest
	touch $@
