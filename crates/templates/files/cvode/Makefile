SOURCES = model.c
CFLAGS ?= -O2 -Wall
# For a SUNDIALS that is not the system's: make SUNDIALS_DIR=path
comma = ,
FOUND = $(if $(SUNDIALS_DIR),-I$(SUNDIALS_DIR)/include \
	$(foreach lib,lib lib64,-L$(SUNDIALS_DIR)/$(lib) -Wl$(comma)-rpath$(comma)$(SUNDIALS_DIR)/$(lib)))
MAJOR = $(shell echo SUNDIALS_VERSION_MAJOR | \
	$(CC) $(CPPFLAGS) $(FOUND) -E -P -include sundials/sundials_config.h - 2>/dev/null | tail -n 1)
SUNDIALS = -lsundials_cvode $(if $(filter 6,$(MAJOR)),,-lsundials_core)

libmodel.so: $(SOURCES) atmgrit_cvode.c atmgrit_cvode.h atmgrit.h Makefile
	@[ "$(MAJOR)" -ge 6 ] 2>/dev/null || { echo "SUNDIALS 6 or later is missing: apt install" \
		"libsundials-dev, or make SUNDIALS_DIR=path" >&2; exit 1; }
	$(CC) $(CPPFLAGS) $(CFLAGS) $(FOUND) -shared -fPIC -fvisibility=hidden $(LDFLAGS) -o $@ \
		$(SOURCES) atmgrit_cvode.c $(LDLIBS) $(SUNDIALS) -lm

.PHONY: clean
clean:
	rm -f libmodel.so
