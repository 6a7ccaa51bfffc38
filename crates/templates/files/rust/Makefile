CARGO ?= cargo
TARGET = $(or $(CARGO_TARGET_DIR),target)
EXTENSION = $(if $(filter Darwin,$(shell uname)),dylib,so)

# Cargo knows what is out of date. The copy is a new file, so a running solve keeps the old one.
.PHONY: libmodel.so clean
libmodel.so:
	$(CARGO) build --release --target-dir "$(TARGET)"
	rm -f $@
	cp "$(TARGET)/release/libmodel.$(EXTENSION)" $@

clean:
	rm -rf libmodel.so target
