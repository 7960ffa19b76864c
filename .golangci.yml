version: "2"
run:
  allow-parallel-runners: true
linters:
  default: standard
  enable: [errorlint, lll, misspell, nilerr, unconvert, usestdlibvars]
  exclusions:
    presets: [std-error-handling]
  settings:
    lll:
      line-length: 120
      tab-width: 4
    misspell:
      ignore-rules: [mosquitto]
    staticcheck:
      # Losses are written with GoMLX's graph package dot-imported, so that they read like formulas.
      dot-import-whitelist:
        - github.com/gomlx/gomlx/pkg/core/graph
        - github.com/mmcloughlin/avo/build
        - github.com/mmcloughlin/avo/operand
        - github.com/mmcloughlin/avo/reg
formatters:
  enable: [gofmt]
