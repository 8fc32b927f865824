PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-frameworks test-oldest lint bench trials docs

# One stamp for each set of extras, so that the demo does not wait for the test tools.
.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable .
	touch $@

.PRECIOUS: .venv/installed-%
.venv/installed-%: .venv/installed
	$(BIN)/pip install --quiet --editable ".[$*]"
	touch $@

# `sinter plot` draws every row of a file, so each release of rlls_auto has files of its own.
RESULTS = out/results-$(shell sed -n 's/^__version__ = "\(.*\)"/\1/p' sinter_rlls/__init__.py)-$(shell sed -n 's/^REVISION = //p' sinter_rlls/_auto/engine.py)

demo: .venv/installed
	mkdir -p out/low-noise
	$(BIN)/sinter-rlls collect --circuits circuits/code=bb144,p=0.0[6-9].stim --metadata_func auto \
		--decoders rlls_auto rlls_L8 rls qbp qbpgd bposd0 bplsd \
		--max_shots 100000 --max_errors 100 --save_resume_filepath $(RESULTS)/demo.csv
	$(BIN)/sinter plot --in $(RESULTS)/demo.csv --x_func m.p --group_func decoder \
		--xaxis "Depolarizing probability" --title "[[144,12,12]], code capacity" --out out/demo.png
	$(BIN)/sinter-rlls circuit --code bb72 --rounds 6 --p 0.003 0.004 0.005 0.006 --out_dir out/memory
	$(BIN)/sinter-rlls collect --circuits out/memory/*.stim --metadata_func auto \
		--decoders rlls_auto bposd_circuit bplsd_circuit \
		--max_shots 20000 --max_errors 50 --save_resume_filepath $(RESULTS)/demo-circuit.csv
	$(BIN)/sinter plot --in $(RESULTS)/demo-circuit.csv --x_func m.p --group_func decoder \
		--xaxis "Physical error rate" --title "[[72,12,6]], 6 rounds of circuit noise" --out out/demo-circuit.png
	for p in 0.003 0.001 0.0003 0.0001 0.00003; do \
		$(BIN)/stim gen --code surface_code --task rotated_memory_z --distance 5 --rounds 5 \
			--after_clifford_depolarization $$p --before_measure_flip_probability $$p \
			--out out/low-noise/code=surface,d=5,p=$$p.stim || exit; \
	done
	$(BIN)/sinter-rlls estimate --circuits out/low-noise/*.stim --metadata_func auto --seconds 5 \
		--save_resume_filepath $(RESULTS)/demo-low-noise.jsonl --plot out/demo-low-noise.png
	@echo "Wrote out/demo.png, out/demo-circuit.png and out/demo-low-noise.png"

# make bench-field, make bench QUICK=1, make bench-public CIRCUITS="a.stim b.stim". See docs/benchmarks.md.
bench: bench-all
bench-%: .venv/installed-bench
	$(BIN)/python -m benchmarks $* $(if $(QUICK),--quick) $(if $(KEEP_PEERS),--keep_peers) \
		--circuits $(CIRCUITS) --experiments $(EXPERIMENTS) --cultivation $(CULTIVATION)

# make trials, make trials AGAINST=HEAD, make trials VARY=QUIET=120,180 ONLY="bb72*". See docs/architecture.md.
trials: .venv/installed
	set -f; $(BIN)/python -m benchmarks.trials $(if $(AGAINST),--against $(AGAINST)) $(if $(VARY),--vary $(VARY)) \
		$(if $(ONLY),--only $(ONLY)) $(if $(SCALE),--scale $(SCALE)) $(if $(RARE),--rare) \
		$(if $(FAULTS),--faults $(FAULTS)) --circuits $(CIRCUITS)

docs: .venv/installed
	$(BIN)/python -m benchmarks --confirm $(CONFIRM)

# Three workers on two cores, as the tests of clusters mostly wait. A file stays with one worker, which compiles
# that file's own kernels once.
TEST_FLAGS := --numprocesses 3 --dist loadfile --no-loadscope-reorder --quiet --ignore tests/decoders/test_frameworks.py

test: .venv/installed-dev
	$(BIN)/pytest $(TEST_FLAGS)

test-frameworks: .venv/installed-dev .venv/installed-frameworks
	$(BIN)/pytest --quiet tests/decoders/test_frameworks.py

# Each `>=` of pyproject.toml becomes `==`, in an environment of its own.
test-oldest:
	$(PYTHON) -m venv --clear out/oldest
	grep -oE '"[a-z0-9-]+>=[0-9.]+"' pyproject.toml | tr -d '"' | sed 's/>=/==/' | grep -v setuptools > out/oldest/pins.txt
	out/oldest/bin/pip install --quiet --constraint out/oldest/pins.txt --editable ".[dev]"
	out/oldest/bin/pytest $(TEST_FLAGS)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
