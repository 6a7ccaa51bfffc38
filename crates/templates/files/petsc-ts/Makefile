SOURCES = model.c
CFLAGS ?= -O2 -Wall
# The PETSc of PETSC_DIR and PETSC_ARCH, or else the system's. atmgrit must have the same MPI.
PKG_CONFIG = PKG_CONFIG_PATH="$(if $(PETSC_DIR),$(PETSC_DIR)/$(PETSC_ARCH)/lib/pkgconfig:)$$PKG_CONFIG_PATH" pkg-config PETSc
MPICC ?= $(or $(shell $(PKG_CONFIG) --variable=ccompiler 2>/dev/null),mpicc)
COMPILE = $(MPICC) $(CPPFLAGS) $(CFLAGS) $$($(PKG_CONFIG) --cflags) -fPIC -fvisibility=hidden

# Every source gets atmgrit_ts.h, which turns a use of MPI_COMM_WORLD from a hang into an error.
libmodel.so: $(SOURCES) atmgrit_ts.o atmgrit_ts.h Makefile
	$(COMPILE) -include atmgrit_ts.h -shared $(LDFLAGS) -o $@ $(SOURCES) atmgrit_ts.o $(LDLIBS) \
		$$($(PKG_CONFIG) --libs) -Wl,-rpath,$$($(PKG_CONFIG) --variable=libdir) -ldl -lm

atmgrit_ts.o: atmgrit_ts.c atmgrit_ts.h atmgrit.h Makefile
	@$(PKG_CONFIG) --atleast-version=3.18 || { echo "PETSc 3.18 or later is missing: set PETSC_DIR" \
		"and PETSC_ARCH, or apt install libpetsc-real-dev pkg-config" >&2; exit 1; }
	$(COMPILE) -c -o $@ $<

.PHONY: clean
clean:
	rm -f libmodel.so atmgrit_ts.o
