# `make help` lists the targets.

CARGO ?= cargo
PREFIX ?= $(if $(filter 0,$(shell id -u)),/usr/local,$(HOME)/.local)
LIBDIR ?= $(PREFIX)/lib
# Where `make test-versions` keeps the other Wiresharks.
ROOTS ?= /var/cache/mcpt
PLUGIN_DIR ?= target/plugin
# What `make windows` builds for, and where it keeps its tools and what they have built.
WIRESHARK ?= 4.6
WINDOWS_CACHE ?= $(HOME)/.cache/mcpt/windows

VERSION := $(shell sed -n 's/^version = "\(.*\)"/\1/p' Cargo.toml)
LIBRARY := $(CARGO) rustc --locked --release --lib --no-default-features
C_STRICT := -std=c11 -O2 -Wall -Wextra -Werror -Iinclude

ifeq ($(OS),Windows_NT)
BUILT := mcpt.dll
PLUGIN := mcpt.dll
else ifeq ($(shell uname -s),Darwin)
BUILT := libmcpt.dylib
PLUGIN := mcpt.so
SHARED := libmcpt.1.dylib
NAME_SHARED := -C link-arg=-Wl,-install_name,@rpath/$(SHARED)
SYSTEM_LIBS := -lSystem
else
BUILT := libmcpt.so
PLUGIN := mcpt.so
SHARED := libmcpt.so.1
NAME_SHARED := -C link-arg=-Wl,-soname,$(SHARED)
SYSTEM_LIBS := -lpthread -ldl -lm
endif

.PHONY: help demo plugin install uninstall command capi install-tools uninstall-tools deb \
	windows test lint test-versions test-windows soak fuzz bench cost

help: ## this list
	@sed -n 's/^\([a-z-]*\):.*## /\1\t/p' Makefile | expand -t 18

demo: ## set up, build the plugin, and show a whole call in tshark
	@scripts/install-packages build
	@$(MAKE) --no-print-directory plugin
	@scripts/demo $(PLUGIN_DIR)/$(PLUGIN)

plugin: ## build target/plugin/mcpt.so
	@scripts/check-wireshark
	$(LIBRARY) --features plugin --crate-type cdylib --target-dir target/plugin/build
	@mkdir -p $(PLUGIN_DIR)
	@cp target/plugin/build/release/$(BUILT) $(PLUGIN_DIR)/$(PLUGIN).$$$$ && mv $(PLUGIN_DIR)/$(PLUGIN).$$$$ $(PLUGIN_DIR)/$(PLUGIN)

# Under sudo there is often no cargo; what the user has built is installed then.
install: $(if $(shell command -v $(CARGO)),plugin) ## put plugin and profile where Wireshark finds them
	@scripts/install-plugin install $(PLUGIN_DIR)/$(PLUGIN)

uninstall: ## remove them again
	@scripts/install-plugin uninstall $(PLUGIN)

command: ## build target/release/mcpt
	$(CARGO) build --locked --release --target-dir target

capi: ## build the shared and the static C library in target/capi
	$(LIBRARY) --features capi --crate-type cdylib,staticlib --target-dir target/plugin/build -- $(NAME_SHARED)
	@mkdir -p target/capi
	@cp target/plugin/build/release/$(BUILT) target/capi/$(SHARED)
	@cp target/plugin/build/release/libmcpt.a target/capi/

TO := $(DESTDIR)$(PREFIX)
TO_LIB := $(DESTDIR)$(LIBDIR)
BASH := $(TO)/share/bash-completion/completions/mcpt
ZSH := $(TO)/share/zsh/$(if $(filter /usr,$(PREFIX)),vendor-completions,site-functions)/_mcpt
FISH := $(TO)/share/fish/vendor_completions.d/mcpt.fish

install-tools: $(if $(shell command -v $(CARGO)),command capi) ## put command, manual and C library under PREFIX
	install -d $(TO)/bin $(TO)/include $(TO)/share/man/man1 $(TO_LIB)/pkgconfig $(dir $(BASH) $(ZSH) $(FISH))
	install target/release/mcpt $(TO)/bin
	install -m 644 include/mcpt.h $(TO)/include
	install -m 644 target/capi/$(SHARED) target/capi/libmcpt.a $(TO_LIB)
	ln -sf $(SHARED) $(TO_LIB)/$(BUILT)
	sed -e 's|@PREFIX@|$(PREFIX)|' -e 's|@LIBDIR@|$(LIBDIR)|' -e 's|@VERSION@|$(VERSION)|' \
	    -e 's|@SYSTEM_LIBS@|$(SYSTEM_LIBS)|' include/mcpt.pc.in >$(TO_LIB)/pkgconfig/mcpt.pc
	target/release/mcpt manual $(TO)/share/man/man1
	target/release/mcpt completions bash >$(BASH)
	target/release/mcpt completions zsh >$(ZSH)
	target/release/mcpt completions fish >$(FISH)

uninstall-tools: ## remove them again
	rm -f $(TO)/bin/mcpt $(TO)/include/mcpt.h $(TO)/share/man/man1/mcpt.1 $(TO)/share/man/man1/mcpt-*.1 \
	    $(addprefix $(TO_LIB)/,$(SHARED) $(BUILT) libmcpt.a pkgconfig/mcpt.pc) $(BASH) $(ZSH) $(FISH)

deb: ## build a Debian package in target/deb
	@scripts/install-packages build deb
	@$(MAKE) --no-print-directory plugin
	scripts/build-deb $(VERSION)

FOR_WINDOWS := scripts/windows/enter $(WINDOWS_CACHE)
windows: ## build a zip for Windows in target/windows; WIRESHARK is 4.6, 4.4 or 4.0
	@scripts/install-packages windows
	$(FOR_WINDOWS) scripts/windows/build $(VERSION) $(WIRESHARK)

test: ## set up, lint, and run every test
	@scripts/install-packages build test deb
	@$(MAKE) --no-print-directory lint deb
	$(CARGO) test --locked --all-features

lint: ## rustfmt, clippy, rustdoc, the C compiler's warnings, shellcheck, flake8 and mypy
	$(CARGO) fmt --check
	$(CARGO) fmt --check --manifest-path fuzz/.crate/Cargo.toml
	$(CARGO) clippy --locked --all-targets --all-features -- -D warnings
	for features in '' capture decrypt capi plugin cli; do \
	    $(CARGO) clippy --locked --no-default-features --features "$$features" -- -D warnings || exit; done
	$(CARGO) clippy --locked --all-targets --manifest-path fuzz/.crate/Cargo.toml --target-dir target -- -D warnings
	RUSTDOCFLAGS='-D warnings' $(CARGO) doc --locked --no-deps --all-features
	for file in plugin/*.c examples/*.c tests/c/*.c; do \
	    $(CC) $(C_STRICT) $$(pkg-config --cflags wireshark | sed 's/-I/-isystem /g') -S $$file -o /dev/null || exit; done
	if rustup target list --installed 2>/dev/null | grep -q x86_64-pc-windows-gnu; then \
	    $(CARGO) clippy --locked --target x86_64-pc-windows-gnu -- -D warnings; \
	else echo "The code for Windows is not linted without: rustup target add x86_64-pc-windows-gnu"; fi
	shellcheck .ci/run $$(find scripts -type f)
	flake8 examples
	mypy --strict --cache-dir target/mypy examples

test-versions: ## run the tshark tests on Wireshark 4.0, 4.4 and 4.6
	@scripts/install-packages build test versions
	scripts/test-versions $(ROOTS)

test-windows: ## run the Windows build under wine, in a tshark that is built for it
	@$(MAKE) --no-print-directory windows WIRESHARK=4.0
	$(FOR_WINDOWS) scripts/windows/tshark
	$(CARGO) test --locked --target-dir target --test suite --config \
	    'target."cfg(unix)".runner="$(FOR_WINDOWS) scripts/windows/test target/windows/mcpt-$(VERSION)-wireshark-4.0-x64.zip"' \
	    -- --ignored windows::

soak: plugin ## the simulations at 3,000 cases, and mutated captures through tshark and valgrind
	@scripts/install-packages build test
	PROPTEST_CASES=3000 MCPT_SEEDS=40 $(CARGO) test --locked --test suite -- simulation:: unscripted::
	$(CARGO) test --locked --test suite -- --ignored --nocapture soak

FUZZ_SECONDS ?= 600
fuzz: ## run each fuzz target for FUZZ_SECONDS; needs cargo-fuzz
	scripts/fuzz $(FUZZ_SECONDS)

ON_ONE_CORE := $(if $(shell command -v taskset),taskset -c 0)
cost: ## count the instructions that `mcpt check` spends on a packet; part of bench
	@scripts/install-packages build test
	$(CARGO) bench --locked --bench cost

bench: cost ## measure the library, the plugin and the command
	$(CARGO) bench --locked --bench parse --bench sakke
	$(ON_ONE_CORE) $(CARGO) bench --locked --bench ratios
