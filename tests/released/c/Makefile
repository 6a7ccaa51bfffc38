SOURCES = model.c
CFLAGS ?= -O2 -Wall

# With hidden visibility, the system cannot take a function of yours for its own of the same name.
libmodel.so: $(SOURCES) atmgrit.h Makefile
	$(CC) $(CPPFLAGS) $(CFLAGS) -shared -fPIC -fvisibility=hidden $(LDFLAGS) -o $@ $(SOURCES) $(LDLIBS) -lm

.PHONY: clean
clean:
	rm -f libmodel.so
