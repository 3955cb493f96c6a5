version: "2"
run:
  build-tags: [ci, xvfb, postgis]
linters:
  default: standard
  enable: [bodyclose, copyloopvar, depguard, errorlint, exhaustive, gocritic, intrange, misspell, nolintlint, revive, unconvert, unparam, usetesting]
  settings:
    # Imports point down the list in docs/internals/architecture.md. A lower level may import only
    # what it allows, and an upper one all but what it denies. Tests and internal/testing are free.
    depguard:
      rules:
        vocabulary:
          list-mode: lax
          files: ["${base-path}/feature/**", "${base-path}/proto/**", "!$test"]
          deny: &upwards [{pkg: cairn/, desc: "it is not below this package"}]
        base:
          list-mode: lax
          files: ["${base-path}/internal/base/**", "!$test"]
          deny: *upwards
          allow: [cairn/feature, cairn/proto, cairn/internal/base/]
        geo:
          list-mode: lax
          files: ["${base-path}/internal/geo/**", "!$test"]
          deny: *upwards
          allow: [cairn/feature, cairn/proto, cairn/internal/base/, cairn/internal/geo/]
        data:
          list-mode: lax
          files: ["${base-path}/internal/data/**", "!$test"]
          deny: *upwards
          allow: [cairn/feature, cairn/proto, cairn/internal/base/, cairn/internal/geo/, cairn/internal/data/]
        query:
          list-mode: lax
          files: ["${base-path}/internal/query/**", "${base-path}/txn/**", "${base-path}/rtreeq/**", "${base-path}/datacache/**", "!$test"]
          deny: *upwards
          allow: [cairn/feature, cairn/proto, cairn/internal/base/, cairn/internal/geo/, cairn/internal/data/, cairn/internal/query/]
        carto:
          list-mode: lax
          files: ["${base-path}/internal/carto/**", "!$test"]
          deny: *upwards
          allow: [cairn/feature, cairn/proto, cairn/internal/base/, cairn/internal/geo/, cairn/internal/data/, cairn/internal/query/, cairn/internal/carto/]
        format:
          list-mode: lax
          files: ["${base-path}/internal/format/**", "!$test"]
          deny: *upwards
          allow: [cairn/feature, cairn/proto, cairn/internal/base/, cairn/internal/geo/, cairn/internal/data/, cairn/internal/query/, cairn/internal/carto/, cairn/internal/format]
        local:
          list-mode: lax
          files: ["${base-path}/internal/local/**", "!$test"]
          deny: *upwards
          allow: [cairn/feature, cairn/proto, cairn/internal/base/, cairn/internal/geo/, cairn/internal/data/, cairn/internal/query/, cairn/internal/carto/, cairn/internal/format, cairn/txn, cairn/rtreeq, cairn/datacache, cairn/internal/local/]
        server:
          list-mode: lax
          files: ["${base-path}/internal/server/**", "!$test"]
          deny: *upwards
          allow: [cairn/feature, cairn/proto, cairn/internal/base/, cairn/internal/geo/, cairn/internal/data/, cairn/internal/query/, cairn/internal/carto/, cairn/internal/format, cairn/txn, cairn/rtreeq, cairn/datacache, cairn/internal/server]
        bridge:
          files: ["${base-path}/databridge/**", "!$test"]
          deny:
            - {pkg: cairn/client, desc: it is above this package}
        front:
          files: ["${base-path}/databridge/**", "${base-path}/client/**", "!$test"]
          deny:
            - {pkg: cairn/internal/app, desc: it is above this package}
        widgets:
          files: ["${base-path}/databridge/**", "${base-path}/client/**", "${base-path}/internal/app/**", "!$test"]
          deny:
            - {pkg: cairn/ui, desc: only ui and cmd/desktop have widgets}
            - {pkg: fyne.io, desc: only ui and cmd/desktop have widgets}
        product:
          files: ["${base-path}/databridge/**", "${base-path}/client/**", "${base-path}/internal/app/**", "${base-path}/ui/**", "${base-path}/cmd/desktop/**", "${base-path}/cmd/spatialctl/**", "${base-path}/cmd/spatialserver/**", "!$test"]
          deny:
            - {pkg: cairn/internal/testing, desc: it is only for tests and benchmarks}
    exhaustive:
      default-signifies-exhaustive: true
    misspell:
      ignore-rules: [metre, metres]
  exclusions:
    presets: [std-error-handling]
formatters:
  enable: [gofmt, goimports]
  settings:
    goimports:
      local-prefixes: [cairn]
