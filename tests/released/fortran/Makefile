# Modules come before the files that use them.
SOURCES = atmgrit.f90 model.f90
FFLAGS ?= -O2 -Wall -Wno-unused-dummy-argument
ifeq ($(origin FC),default)
FC = gfortran
endif

# Without -frecursive, large local arrays are static, and threads would share them.
libmodel.so: $(SOURCES) Makefile
	$(FC) $(FFLAGS) -shared -fPIC -frecursive $(LDFLAGS) -o $@ $(SOURCES) $(LDLIBS)

.PHONY: clean
clean:
	rm -f libmodel.so *.mod
