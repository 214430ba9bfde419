# `make help` lists the targets. Every path is relative, so the folder's name may hold spaces.
PYTHON ?= python3
BIN := .venv/bin
READY := .venv/ready

# The user's values reach the command through the environment, unexpanded, so neither make nor the shell reads them.
OPTIONS := IMAGE:image DARK:dark OVEREXPOSED:overexposed SOURCE:source REFERENCE:reference RATE:rate \
	TITLE:title COURSE:course AUTHOR:author STUDENT_ID:student-id PARTS:parts OUT:out
variable = $(word 1,$(subst :, ,$1))
flag = $(if $(value $(call variable,$1)),--$(word 2,$(subst :, ,$1))="$$$(call variable,$1)")
$(foreach name,$(foreach option,$(OPTIONS),$(call variable,$(option))),\
	$(eval override $(name) := $$(value $(name)))$(eval export $(name)))
MAKEOVERRIDES :=
FLAGS = $(strip $(foreach option,$(OPTIONS),$(call flag,$(option))) $(if $(filter-out 0 no false,$(BRIEF)),--brief))

# After `make -C`, relative paths still mean the folder the user is in, which PWD remembers.
MOVED = $(filter -C% --directory%,$(shell ps -o args= -p $$PPID 2>/dev/null))
export TYPED_IN = $(if $(MOVED),$(value PWD),.)
BUILD = @root="$$PWD"; cd "$$TYPED_IN" && exec "$$root/$(BIN)/python" -P -m histreport build --out="$$root/build" $(FLAGS)

# Not .venv/bin/pytest and the like: those scripts stop working when the folder is moved.
PYTEST = $(BIN)/python -m pytest -q -n auto --maxprocesses 4

.PHONY: report html pdf test test-slow setup lab notebooks lint bench clean help

report: $(READY) ## Run the notebooks; write build/report.html, report.pdf and results/
	$(BUILD)

html: $(READY) ## The same, without the PDF
	$(BUILD) --only html

pdf: $(READY) ## The same, without the HTML
	$(BUILD) --only pdf

test: $(READY) ## Run nbval and the tests, and print the rubric
	@$(PYTEST) --nbval --dist loadgroup --continue-on-collection-errors --tb=short \
		--grade build/grade --junitxml build/grade/junit.xml

test-slow: $(READY) ## Run the tests that build many reports or plant faults
	@$(PYTEST) -m slow tests

setup: $(READY) ## Create .venv from requirements.txt

lab: $(READY) ## Open the notebooks in JupyterLab
	PATH="$$PWD/$(BIN):$$PATH" $(BIN)/python -m jupyterlab --LabApp.default_url=/lab/tree/notebooks

notebooks: $(READY) ## Refresh the outputs stored in the notebooks
	@$(BIN)/python -m histreport.refresh

lint: $(READY) ## Run ruff and mypy
	$(BIN)/python -m ruff check .
	$(BIN)/python -m ruff format --check helpers.py histreport tests
	$(BIN)/python -m ruff format --check --line-length 88 notebooks
	$(BIN)/python -m mypy

bench: $(READY) ## Measure speed, memory and ordering quality beside other libraries
	@$(BIN)/python -m pip install -q -r tests/bench/requirements.txt
	@$(BIN)/python -m tests.bench $(BENCH)

clean: ## Delete build/ and the tools' caches
	rm -rf build .pytest_cache .ruff_cache .mypy_cache .hypothesis

help: ## List the targets and variables
	@awk -F ':.*## ' '/^[a-z-]+:.*## / { printf "  make %-10s %s\n", $$1, $$2 }' Makefile
	@echo "Variables: $(foreach option,$(OPTIONS),$(call variable,$(option))) BRIEF (see docs/students.md)"

# The stamp is written last, so an interrupted install starts over. It names the folder, so a moved one does too.
ifneq ($(shell cat $(READY) 2>/dev/null),$(CURDIR))
.PHONY: $(READY)
endif
$(READY): requirements.txt pyproject.toml
	@"$(PYTHON)" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null || { \
		echo "Python 3.11 or newer is needed, and '$(PYTHON)' is older or missing." \
			"Install it (Ubuntu: sudo apt install python3.11 python3.11-venv), then: make PYTHON=python3.11" >&2; exit 1; }
	@command -v uv >/dev/null || "$(PYTHON)" -c 'import venv, ensurepip' 2>/dev/null || { \
		echo "This Python has no venv module. Install it (Debian, Ubuntu, WSL: sudo apt install python3-venv)," \
			"then run make again." >&2; exit 1; }
	@echo "Setting up .venv; this needs the network, once."
	@rm -rf .venv
	@if command -v uv >/dev/null; then \
		uv venv -q --seed --python "$$("$(PYTHON)" -c 'import sys; print(sys.executable)')" .venv && \
		uv pip install -q --compile-bytecode --python $(BIN)/python -r requirements.txt; \
	else \
		"$(PYTHON)" -m venv .venv && $(BIN)/python -m pip install -q -r requirements.txt; \
	fi
	@pwd -P >$@
