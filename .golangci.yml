version: "2"
linters:
  enable:
    - bodyclose
    - copyloopvar
    - errorlint
    - gocritic
    - gosec
    - misspell
    - nilerr
    - nolintlint
    - revive
    - rowserrcheck
    - unconvert
    - unparam
    - usestdlibvars
  settings:
    misspell:
      locale: UK
      # FHIR's, HTTP's and Go's own spellings.
      ignore-rules: [organization, organizations, authorization, authorized, unauthorized, canceled, specialty, linearizable, linearizability, color]
    nolintlint:
      require-explanation: true
      require-specific: true
  exclusions:
    rules:
      # Tests and benchmarks run programs, open files and draw seeded numbers by design.
      - path: (_test\.go|^integration/)
        linters: [gosec]
