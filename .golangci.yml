version: "2"

run:
  allow-serial-runners: true

linters:
  default: standard # errcheck, govet, ineffassign, staticcheck, unused
  enable:
    - bidichk
    - bodyclose
    - copyloopvar
    - durationcheck
    - errorlint
    - gocheckcompilerdirectives
    - gosec
    - lll
    - misspell
    - nilnesserr
    - nolintlint
    - revive
    - rowserrcheck
    - unconvert
    - usestdlibvars
    - usetesting
    - wastedassign
  settings:
    errcheck:
      exclude-functions:
        # A page or a report that cannot be written has nobody left to tell.
        - fmt.Fprint
        - fmt.Fprintf
        - fmt.Fprintln
        - (net/http.ResponseWriter).Write
    gosec:
      excludes:
        - G104 # errcheck does this.
    lll:
      line-length: 120
      tab-width: 4
    nolintlint:
      require-explanation: true
      require-specific: true
    staticcheck:
      checks: [all, -QF1001, -QF1008]
  exclusions:
    rules:
      - linters: [errcheck]
        source: ^\s*defer .*\.(Close|Rollback)\(\)
      # Tests hold made-up secrets, start programs and forge cookies on purpose,
      # and most of their responses come from a recorder.
      - linters: [gosec, bodyclose]
        path: _test\.go$
      - linters: [gosec]
        path: internal/testsupport/testenv/
        text: ^G(204|304|702|703)
      # A test's table often reads best with one case on each line.
      - linters: [lll]
        path: _test\.go$|internal/testsupport/

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
