PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-frameworks lint

# One stamp for each set of extras, so that the demo does not wait for the test tools.
.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/installed-%: .venv/installed
	$(BIN)/pip install --quiet --editable ".[$*]"
	touch $@

demo: .venv/installed
	mkdir -p out
	$(BIN)/sinter-rlls collect --circuits circuits/code=bb144,p=0.0[6-9].stim --metadata_func auto \
		--decoders rlls_auto rlls_L8 rls qbp qbpgd bposd0 bplsd \
		--max_shots 100000 --max_errors 100 --save_resume_filepath out/demo.csv
	$(BIN)/sinter plot --in out/demo.csv --x_func m.p --group_func decoder \
		--xaxis "Depolarizing probability" --title "[[144,12,12]], code capacity" --out out/demo.png
	@echo "Wrote out/demo.png"

test: .venv/installed-dev
	$(BIN)/pytest --numprocesses 2 --dist worksteal --quiet --ignore tests/decoders/test_frameworks.py

test-frameworks: .venv/installed-dev .venv/installed-frameworks
	$(BIN)/pytest --numprocesses 2 --quiet tests/decoders/test_frameworks.py

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
