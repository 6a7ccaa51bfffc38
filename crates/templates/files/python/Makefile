# Writes ./python, which starts the first of these that has @PACKAGE@. To choose: make PYTHON=path
# A rank has one core, so its linear algebra gets one thread unless OMP_NUM_THREADS says otherwise.
CANDIDATES = $(if $(PYTHON),"$(PYTHON)",.venv/bin/python python3 python /usr/bin/python3)
LAUNCHER = import @MODULE@, shlex, sys; assert sys.version_info >= (3, 10); \
	print("\x23!/bin/sh\nOMP_NUM_THREADS=$${OMP_NUM_THREADS:-1} exec", shlex.quote(sys.executable), "\"$$@\"")

.PHONY: python clean
python:
	@for python in $(CANDIDATES); do \
		if launcher=$$("$$python" -c '$(LAUNCHER)' 2>/dev/null); then \
			printf '%s\n' "$$launcher" > $@ && chmod +x $@ && echo "./python starts $$python"; exit; \
		fi; \
	done; \
	echo "@PACKAGE@ is missing: found no Python 3.10 or later that can import it. Tried:" $(CANDIDATES) >&2; \
	echo "Install it (python3 -m venv .venv && .venv/bin/pip install @PIP@)" >&2; \
	echo "and run make again, or name a Python that has it: make PYTHON=path" >&2; \
	exit 1

clean:
	rm -rf python __pycache__
