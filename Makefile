# Each target installs what it lacks, and says so first. See docs/internals/contributing.md.

# Where scripts/provide.sh puts Node on a machine whose own is too old.
export PATH := $(or $(XDG_CACHE_HOME),$(HOME)/.cache)/wedgetail/node/bin:$(PATH)

.PHONY: build modules lint lint-eslint lint-others format test demo clean schemas test-package test-mysql
.PHONY: bench soak fuzz agreement drills eval mutations

build: modules
	rm -rf dist
	npm run --silent build

modules:
	@scripts/provide.sh node modules

lint: modules
	@scripts/provide.sh linters
	@$(MAKE) --no-print-directory --jobs 2 lint-eslint lint-others

lint-eslint:
	npx eslint --max-warnings 0 .

lint-others:
	npx prettier --check --log-level warn .
	flake8
	mypy
	npx tsc --noEmit
	npx tsc --project src/browser
	npx tsc --project test

format: modules
	npx prettier --write --log-level warn .

test:
	@scripts/test.sh

demo: build
	@scripts/demo.sh

clean:
	rm -rf dist coverage .cache

schemas: modules
	npx tsx scripts/write-schemas.ts

# Installs the package from its tarball and from this repository's last commit, with the registry.
# It needs an engine and the base image; see docs/internals/contributing.md.
test-package: build
	WEDGETAIL_TEST_INSTALL=tarball npm run --silent jest -- test/integration/docs/package
	WEDGETAIL_TEST_INSTALL=git npm run --silent jest -- test/integration/docs/package

# The store and the service against MySQL 8.4 itself. It needs micromamba, or MYSQLD=PATH.
test-mysql: build
	@scripts/test-mysql.sh

# bench/rows.ts lists the ROWS, and bench/soaks.ts the SOAKS.
bench: build
	npx tsx bench/rows.ts $(ROWS)

soak: build
	npx tsx bench/soaks.ts $(SOAKS)

# Ten minutes of processor time for each of the PARSERS, unless SECONDS says otherwise.
fuzz: modules
	FUZZ_SECONDS=$(SECONDS) FUZZ_SEED=$(SEED) npx tsx bench/fuzz.ts $(PARSERS)

agreement: modules
	npx tsx bench/agreement.ts

drills: modules
	npx tsx bench/detection.ts $(DRILLS)

mutations: modules
	npx tsx bench/mutations.ts

eval: modules
	npx tsx bench/campaign.ts $(EVAL)
