# Building needs only cargo. These targets install, and run the checks that need other tools.

PREFIX ?= /usr/local
BINDIR ?= $(PREFIX)/bin
LIBDIR ?= $(PREFIX)/lib
INCLUDEDIR ?= $(PREFIX)/include
DATADIR ?= $(PREFIX)/share
CARGO ?= cargo
PYTHON ?= python3
CARGO_TARGET_DIR ?= target

VERSION := $(shell sed -n 's/^version = "\(.*\)"/\1/p' Cargo.toml)
# Every release keeps the ABI of those before it, so this never changes.
SONAME := libhmpqs.so.0
# The library with a soname is built apart, so that the one in release/ stays usable in place.
BUILT := $(CARGO_TARGET_DIR)/dist
VENV := $(CARGO_TARGET_DIR)/venv
DIST := hmpqs-$(VERSION)-$(shell uname -m)
SOURCES := Cargo.toml Cargo.lock build.rs $(shell find src -name '*.rs')

bin = $(DESTDIR)$(BINDIR)
lib = $(DESTDIR)$(LIBDIR)
include = $(DESTDIR)$(INCLUDEDIR)
data = $(DESTDIR)$(DATADIR)
units = $(DESTDIR)$(PREFIX)/share/systemd/user
fill = sed -e 's|@VERSION@|$(VERSION)|' -e 's|@SONAME@|$(SONAME)|' -e 's|@BINDIR@|$(BINDIR)|' \
	-e "s|@LIB_TO_INCLUDE@|$$(realpath -ms --relative-to="$(LIBDIR)" "$(INCLUDEDIR)")|"

.PHONY: all install uninstall dist header test lint soak fuzz check-install check-valgrind \
	check-python check-qemu check-slurm

# A real prerequisite, so that `make && sudo make install` needs no cargo as root.
all: $(BUILT)/hmpqs
$(BUILT)/hmpqs: $(SOURCES)
	HMPQS_SONAME=$(SONAME) $(CARGO) build --locked --profile dist
	touch $@

install: all
	install -d "$(bin)" "$(include)" "$(lib)/pkgconfig" "$(lib)/cmake/hmpqs" "$(units)" \
		"$(data)/man/man1" "$(data)/doc/hmpqs" "$(data)/bash-completion/completions" \
		"$(data)/zsh/site-functions" "$(data)/fish/vendor_completions.d"
	install -m 755 $(BUILT)/hmpqs "$(bin)/hmpqs"
	install -m 755 $(BUILT)/libhmpqs.so "$(lib)/libhmpqs.so.$(VERSION)"
	ln -sf libhmpqs.so.$(VERSION) "$(lib)/$(SONAME)"
	ln -sf $(SONAME) "$(lib)/libhmpqs.so"
	install -m 644 include/hmpqs.h include/hmpqs.hpp "$(include)"
	install -m 644 LICENSE-MIT LICENSE-APACHE "$(data)/doc/hmpqs"
	umask 022 && \
	$(fill) packaging/hmpqs.pc.in > "$(lib)/pkgconfig/hmpqs.pc" && \
	$(fill) packaging/hmpqsConfig.cmake.in > "$(lib)/cmake/hmpqs/hmpqsConfig.cmake" && \
	$(fill) packaging/hmpqsConfigVersion.cmake.in > "$(lib)/cmake/hmpqs/hmpqsConfigVersion.cmake" && \
	$(fill) packaging/hmpqs.service.in > "$(units)/hmpqs.service" && \
	$(BUILT)/hmpqs man "$(data)/man/man1" && \
	$(BUILT)/hmpqs completions bash > "$(data)/bash-completion/completions/hmpqs" && \
	$(BUILT)/hmpqs completions zsh > "$(data)/zsh/site-functions/_hmpqs" && \
	$(BUILT)/hmpqs completions fish > "$(data)/fish/vendor_completions.d/hmpqs.fish"

uninstall:
	rm -f "$(bin)/hmpqs" "$(lib)"/libhmpqs.so* "$(include)/hmpqs.h" "$(include)/hmpqs.hpp" \
		"$(lib)/pkgconfig/hmpqs.pc" "$(units)/hmpqs.service" "$(data)/man/man1/hmpqs.1" \
		"$(data)"/man/man1/hmpqs-*.1 "$(data)/bash-completion/completions/hmpqs" \
		"$(data)/zsh/site-functions/_hmpqs" "$(data)/fish/vendor_completions.d/hmpqs.fish"
	rm -rf "$(lib)/cmake/hmpqs" "$(data)/doc/hmpqs"

# The tarball unpacks to a tree like /usr/local.
dist: all
	rm -rf $(BUILT)/stage
	$(MAKE) install DESTDIR=$(BUILT)/stage PREFIX=/usr/local
	tar -C $(BUILT)/stage/usr --owner=0 --group=0 --transform 's|^local|$(DIST)|S' \
		-czf $(CARGO_TARGET_DIR)/$(DIST).tar.gz local
	@echo $(CARGO_TARGET_DIR)/$(DIST).tar.gz

header:
	HMPQS_UPDATE_HEADER=1 $(CARGO) test --test c_api the_header

test:
	$(CARGO) test

# The long forms of the seeded sieve trials and of killing the daemon.
soak:
	HMPQS_SOAK=1 $(CARGO) test --release --test soak -- --nocapture --test-threads 1

# Needs cargo-fuzz. TARGET is parser, files or requests.
FUZZ_SECONDS ?= 600
fuzz:
	fuzz/run $(TARGET) $(FUZZ_SECONDS)

# The linters are pinned, since each of their releases finds other faults.
$(VENV)/bin/mypy:
	$(PYTHON) -m venv $(VENV)
	$(VENV)/bin/pip install --quiet mypy==2.5.0 ruff==0.17.8 pytest msgpack types-setuptools

lint: $(VENV)/bin/mypy
	$(CARGO) fmt --check
	$(CARGO) clippy --all-targets -- -D warnings
	$(CARGO) clippy --no-default-features --features system-gmp -- -D warnings
	$(CARGO) clippy --no-default-features --features system-gmp,cli -- -D warnings
	$(CARGO) fmt --manifest-path fuzz/Cargo.toml --check
	$(CARGO) clippy --manifest-path fuzz/Cargo.toml --target-dir $(CARGO_TARGET_DIR) -- -D warnings
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy --strict bindings/python/src bindings/python/setup.py

# Needs pkg-config, CMake, a C++ compiler and Ruby.
check-install: all
	tests/scripts/install

check-valgrind: all
	tests/scripts/valgrind $(BUILT)

check-python: all $(VENV)/bin/mypy
	tests/scripts/python $(VENV) $(BUILT)/hmpqs

# Needs qemu-user.
check-qemu: all
	tests/scripts/qemu $(BUILT)/hmpqs

# Needs root, slurmctld, slurmd, slurm-client and munge.
check-slurm: all
	tests/scripts/slurm $(BUILT)/hmpqs
