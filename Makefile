# Each target installs what it lacks, and says so first. See docs/contributing.md.

# Where scripts/provide.sh puts Node on a machine whose own is too old.
export PATH := $(or $(XDG_CACHE_HOME),$(HOME)/.cache)/wedgetail/node/bin:$(PATH)

.PHONY: bench-first-finding lint-eslint lint-others test-package bench eval live-soak schemas drills bench-proxy proxy-soak agreement build modules lint format test demo clean bench-openflow bench-store bench-flow-files bench-planning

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

bench-openflow: modules
	npx tsx bench/openflow.ts

bench-store: modules
	npx tsx bench/store.ts 54 800 $(DB)
	npx tsx bench/store.ts 316 49000 $(DB)

bench-flow-files: modules
	npx tsx bench/flow-files.ts

bench-ranking: modules
	npx tsx bench/ranking.ts

agreement: modules
	npx tsx bench/agreement.ts

bench-planning: modules
	npx tsx bench/planning.ts

bench-proxy: modules
	npx tsx bench/proxy.ts

# The proxy's tests at length: a 30 s database outage, and 18,000 random mods for each case.
proxy-soak: modules
	WEDGETAIL_PROXY_OUTAGE_S=30 WEDGETAIL_PROXY_ROUNDS=300 npm run --silent jest -- -i test/integration/proxy

drills: modules
	npx tsx bench/detection.ts $(DRILLS)

schemas: modules
	npx tsx scripts/write-schemas.ts

live-soak: build
	npx tsx bench/live-soak.ts

bench-service: modules
	npx tsx bench/service.ts

bench: build
	npx tsx bench/speed.ts $(ROWS)

eval: modules
	npx tsx bench/campaign.ts $(EVAL)

# Installs the package from its tarball and from this repository's last commit, with the registry.
# It needs an engine and the base image; see docs/contributing.md.
test-package: build
	WEDGETAIL_TEST_INSTALL=tarball npm run --silent jest -- test/integration/docs/package
	WEDGETAIL_TEST_INSTALL=git npm run --silent jest -- test/integration/docs/package

bench-first-finding: modules
	npx tsx bench/first-finding.ts
