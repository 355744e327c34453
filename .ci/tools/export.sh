# Three readers of Parquet, and smart-fetch, a client of FHIR's Bulk Data Access.

export RAFLAG_TEST_ANALYST=$tools/analyst/bin/python
export RAFLAG_TEST_SMART_FETCH=$tools/analyst/bin/smart-fetch

install_analyst() {
  [[ ! -e $RAFLAG_TEST_SMART_FETCH ]] || return 0
  python3 -m venv "$tools/analyst"
  "$RAFLAG_TEST_ANALYST" -m pip install --quiet --disable-pip-version-check \
    duckdb==2.0.1 fastparquet==2026.11.0 pandas==3.1.2 pyarrow==26.0.1 smart-fetch==1.0.3 cumulus-fhir-support==1.12.2
}
installers+=(install_analyst)
