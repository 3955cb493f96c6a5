# gcc takes four times as long as clang over the OpenGL bindings. This is looked
# up for each command, as clang may only just have been installed.
GO = CC="$$(command -v clang || echo cc)" go
# Vetting is left to the target vet, as go test would repeat it for each set of flags.
TEST = $(GO) test -vet=off

# The tag ci leaves OpenGL out, so is for checks only and never for a program to be used.
CHECK = -tags ci
# A release is tagged like v1.2.3. Between releases, the version counts the commits.
VERSION ?= $(or $(shell git describe --tags --match 'v[0-9]*' 2>/dev/null | sed 's/^v//; s/-/+/; s/-/./g'),0.1.0+$(or $(shell git rev-list --count HEAD 2>/dev/null),0))
STAMP = -ldflags '-X cairn/internal/base/version.Version=$(VERSION)'
TOOLS = $(CURDIR)/.tools
LINT = $(TOOLS)/golangci-lint

.PHONY: run build dist test test-all race test-windows soak soak-model fuzz vet vet-portable notices lint breaking bench compare proto proto-baseline fixtures sample clean

run: build
	bin/desktop $(ARGS)

build:
	@scripts/packages build app
	@echo "Building into bin/. The first time takes a few minutes."
	CGO_ENABLED=0 go build $(STAMP) -o bin/ ./cmd/spatialserver ./cmd/consistencydemo
	$(GO) build $(STAMP) -o bin/ ./cmd/spatialctl ./cmd/desktop ./cmd/cairnbench

dist: build
	@scripts/packages dist
	scripts/dist $(VERSION)

test:
	@scripts/packages build test
	$(TEST) $(CHECK) ./...

# These tests start a PostgreSQL of their own, on loopback in a temporary folder.
test-all: test
	@scripts/packages postgis
	$(TEST) $(CHECK),postgis ./internal/server/postgis ./internal/server/storage ./databridge ./internal/app/rulebook ./e2e -run PostGIS

# The packages and tests that are concurrent. The rest would only take time.
race:
	@scripts/packages build test
	$(TEST) $(CHECK) -race -skip 'EqualsSQLite|LookLikeTheExact|EqualFreshOnes|Nonsense|Oversized|SlowReaderIsNot|OfTheOwnCoordinatesTravels' ./client ./databridge ./datacache ./internal/app/desktop ./cmd/consistencydemo \
		./internal/local/... ./internal/carto/paint ./internal/server ./internal/server/engine ./internal/server/hub ./internal/server/storage

test-windows: build
	@scripts/packages windows
	$(TEST) -tags xvfb -count 1 -run 'FirstRun|TwoPeople' ./e2e

# The long form of every seeded test. CAIRN_SOAK is read by testkit.Rounds, and SEEDS is for the model test.
soak: soak-model
	@scripts/packages build test postgis
	CAIRN_SOAK=1 $(TEST) $(CHECK),postgis -count 1 -timeout 2h $$(go list ./... | grep -v /testing/model)

soak-model:
	CAIRN_SOAK=1 CAIRN_SEEDS=$(SEEDS) $(TEST) -count 1 -timeout 0 -v ./internal/testing/model -run 'Soak|Planted' -failures 20

fuzz:
	@scripts/packages build test
	CC="$$(command -v clang || echo cc)" scripts/fuzz $(or $(FUZZTIME),10s)

vet:
	@scripts/packages build
	$(GO) vet -tags ci,xvfb,postgis ./...

vet-portable:
	scripts/vet-portable

# Fails if something that the programs link has no licence notice for the packages.
notices:
	scripts/notices >/dev/null

lint: $(LINT)
	@scripts/packages build
	CC="$$(command -v clang || echo cc)" $(LINT) run

$(LINT):
	CGO_ENABLED=0 GOBIN=$(TOOLS) go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v2.15.0

bench:
	@scripts/packages build test
	$(TEST) $(CHECK) -run '^$$' -bench '$(or $(BENCH),.)' -timeout 1h ./...

compare: build
	bin/cairnbench $(ARGS)

proto:
	GOBIN=$(TOOLS) go install google.golang.org/protobuf/cmd/protoc-gen-go@v1.36.12
	GOBIN=$(TOOLS) go install google.golang.org/grpc/cmd/protoc-gen-go-grpc@v1.6.2
	cd proto && ../scripts/buf lint && ../scripts/buf generate

breaking:
	scripts/buf breaking proto --against proto/baseline.binpb

# Makes today's protocol the one that later changes must not break.
proto-baseline:
	scripts/buf build proto --exclude-source-info -o proto/baseline.binpb

# Writes the files of today's formats that every later version must open.
fixtures:
	$(TEST) $(CHECK) -count 1 ./internal/app/desktop ./internal/local/pending ./internal/server/store -run Fixtures -write-fixtures

# Needs npm.
sample:
	go generate ./internal/app/sample

clean:
	rm -rf bin dist $(TOOLS)
