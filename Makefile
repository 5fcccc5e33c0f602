# Each target first sets up what it needs, in .venv.
PYTHON ?= $(if $(filter Windows_NT,$(OS)),python,python3)
VENV ?= .venv
BIN := $(VENV)/$(if $(filter Windows_NT,$(OS)),Scripts,bin)

.PHONY: demo app docs test slow thorough lint notebooks figures lab bench gpu

demo: $(VENV)/has-core
	$(BIN)/luikax curve luikax/examples/slices.synthetic.csv --by Oven --material food --shape slab \
		--thickness "5 mm" --initial-moisture "85 % wb" --save demo.model.json --report demo.slices.html
	$(BIN)/luikax predict demo.model.json --temperature 65 --thickness "7 mm" --until "20 % wb"
	$(BIN)/luikax fit contact --plot demo.png --report demo.html
	@echo "Wrote demo.slices.html, demo.png and demo.html. The command is $(BIN)/luikax."

app: $(VENV)/has-app
	$(BIN)/luikax app

docs: $(VENV)/has-docs
	$(BIN)/python docs/site/gather.py
	$(BIN)/mkdocs build --strict --config-file docs/site/mkdocs.yml
	@echo "To read it with search: $(BIN)/mkdocs serve --config-file docs/site/mkdocs.yml"

test: $(VENV)/has-test
	$(BIN)/python -m pytest -n auto --maxprocesses 4 --dist worksteal $(TESTS)

slow: $(VENV)/has-test
	$(BIN)/python -m pytest -n auto --maxprocesses 4 --dist worksteal -m "slow and not thorough"

thorough: $(VENV)/has-test $(VENV)/has-compiler
	$(BIN)/python -m pytest -n auto --maxprocesses 4 --dist worksteal -m thorough

lint: $(VENV)/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# These draw the pictures in figures/, but for the one of `make bench` and the screenshot
# page.png, which is from tests/app/test_browser.py.
notebooks figures: $(VENV)/has-notebooks
	$(BIN)/python notebooks/run.py
	$(BIN)/python figures/sketches.py
	$(BIN)/python figures/rigs.py
	$(BIN)/python figures/prediction.py
	$(BIN)/python figures/posterior.py
	$(BIN)/python figures/programme.py

lab: $(VENV)/has-lab
	$(BIN)/python -m jupyterlab notebooks

bench: $(VENV)/has-bench
	$(BIN)/python benchmarks/run.py
	$(BIN)/python benchmarks/scaling.py

# A Python that already has JAX is used as it is. Otherwise it installs one, with CUDA if
# there is an NVIDIA driver.
gpu:
	@if $(PYTHON) -c "import jax, optimistix" 2>/dev/null; then \
		$(PYTHON) benchmarks/device.py $(JOBS); \
	else \
		$(MAKE) $(VENV)/has-$$(command -v nvidia-smi >/dev/null && echo cuda || echo core) && \
		$(BIN)/python benchmarks/device.py $(JOBS); \
	fi

# The compiler for an H100, in a folder of its own so that no other test loads it.
$(VENV)/has-compiler: $(VENV)/has-core
	@if [ "$$(uname -sm)" = "Linux x86_64" ]; then \
		version=$$($(BIN)/python -c "import jaxlib; print(jaxlib.__version__)") && \
		$(BIN)/python -m pip install --quiet --upgrade --target $(VENV)/compiler \
			jax-cuda13-plugin==$$version nvidia-cuda-nvcc; \
	fi
	@echo done > $@

$(VENV)/has-core: pyproject.toml
	@$(PYTHON) -c "import sys; sys.exit(sys.version_info < (3, 11) and 'luikax needs Python 3.11 or later, and $(PYTHON) is ' + sys.version.split()[0] + '. Name a newer one, as in: make PYTHON=python3.13')"
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet -e .
	@echo done > $@

$(VENV)/has-%: $(VENV)/has-core
	$(BIN)/python -m pip install --quiet -e ".[$*]"
	@echo done > $@
